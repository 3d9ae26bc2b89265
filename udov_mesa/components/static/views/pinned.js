// The curves of a pinned run, on the scale of the run that is on show.

import { WINDOW } from "../timeline.js";

/** The points of one metric against another between two times, or none if nothing is pinned. */
export function pinnedCurve({ pinned, scene }, xKey, yKey, start = -Infinity, end = Infinity) {
  if (!pinned) return [];
  const { metrics } = pinned;
  const [length, time] = [pinned.metres / scene.metres, pinned.seconds / scene.seconds];
  const factors = {
    t: time,
    flux: 1 / time,
    throughput: 1 / time,
    density: 1 / length,
    mean_speed: length / time,
  };
  metrics.throughput ??= metrics.exited?.map((exited, row) => {
    const back = Math.min(row, WINDOW);
    return back ? (exited - metrics.exited[row - back]) / back : null;
  });
  const rowAt = (t) => Math.max(0, Math.min(metrics.t.length, t / time - metrics.t[0]));
  const first = Math.floor(rowAt(start));
  return (metrics[yKey] ?? []).slice(first, Math.ceil(rowAt(end)) + 1).map((y, row) => {
    const x = metrics[xKey][first + row];
    return x == null || y == null ? null : [x * (factors[xKey] ?? 1), y * (factors[yKey] ?? 1)];
  });
}
