// What happens when the server goes away. The address holds the experiment, so a reload mends it.

import { element } from "../udov/dom.js";

const CHECK_MS = 1000;

export function watchConnection(stage) {
  const reconnect = element(
    "button.button",
    { type: "button", onclick: () => location.reload() },
    "Reconnect",
  );
  const sentence = "The server is not answering. When it is back, your experiment carries on here.";
  const banner = element("div.root.lost", { role: "alert" }, sentence, reconnect);
  const check = async () => {
    // Solara's own record of its socket, and of a session that it could not find again.
    const { connectionStatus = "connected", needsRefresh } = globalThis.app?.$data ?? {};
    if (connectionStatus === "connected" && !needsRefresh) {
      banner.remove();
    } else if (!banner.isConnected) {
      banner.dataset.scheme = stage.root.dataset.scheme;
      document.body.append(banner);
    } else if ((await fetch(`${globalThis.solara.rootPath}/readyz`).catch(() => null))?.ok) {
      return location.reload();
    }
    setTimeout(check, CHECK_MS);
  };
  setTimeout(check, CHECK_MS);
}
