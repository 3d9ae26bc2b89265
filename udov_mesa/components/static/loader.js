// anywidget takes one module as text. This turns many into blob URLs, so that each can import the
// others by relative path. Paths begin with a folder's name: "udov/" is this one.

async function load(entry, sources) {
  const urls = new Map();
  const urlOf = (path) => {
    if (!urls.has(path)) {
      const linked = sources[path].replace(/\bfrom "(\.[^"]+)"/g, (_, relative) => {
        return `from "${urlOf(new URL(relative, `file:///${path}`).pathname.slice(1))}"`;
      });
      const named = `${linked}\n//# sourceURL=${path}`;
      urls.set(path, URL.createObjectURL(new Blob([named], { type: "text/javascript" })));
    }
    return urls.get(path);
  };
  try {
    return (await import(urlOf(entry))).default;
  } finally {
    urls.forEach((url) => URL.revokeObjectURL(url));
  }
}

// Loading waits for `render`, because anywidget gives up on a module that takes two seconds, as on
// a busy machine. Widgets with the same `digest` share what was loaded.
function widgetOf(entry, digest, sources) {
  const loaded = (globalThis[Symbol.for("udov-mesa")] ??= {});
  return {
    render: async (context) => (await (loaded[digest] ??= load(entry, sources))).render(context),
  };
}
