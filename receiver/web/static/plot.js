// Small line plots in SVG. A point is [x, y]; a y of null breaks the line.

const WIDTH = 360, HEIGHT = 180, LEFT = 40, RIGHT = 12, TOP = 8, BOTTOM = 20;

export function svgElement(name, attributes = {}, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.textContent = text;
  return element;
}

function extent(values, margin) {
  const low = Math.min(...values), high = Math.max(...values), spare = (high - low) * margin;
  return high > low ? [low - spare, high + spare] : [low - 1, high + 1];
}

function ticks([low, high]) {
  const rough = (high - low) / 5, decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find(factor => factor * decade >= rough);
  const first = Math.ceil(low / step), count = Math.floor(high / step) - first + 1;
  return Array.from({length: count}, (_, k) => Number(((first + k) * step).toPrecision(10)));
}

// `lines` is a list of [class name, points], drawn in that order.
export function plot(svg, lines) {
  svg.setAttribute("viewBox", `0 0 ${WIDTH} ${HEIGHT}`);
  svg.setAttribute("aria-label", svg.previousElementSibling.textContent);
  const points = lines.flatMap(([, its]) => its).filter(([, y]) => y !== null);
  if (!points.length) {
    svg.replaceChildren(svgElement("text", {x: WIDTH / 2, y: HEIGHT / 2, "text-anchor": "middle"}, "no data"));
    return;
  }
  const xs = extent(points.map(([x]) => x), 0), ys = extent(points.map(([, y]) => y), 0.05);
  const across = x => (LEFT + (x - xs[0]) / (xs[1] - xs[0]) * (WIDTH - LEFT - RIGHT)).toFixed(1);
  const down = y => (TOP + (ys[1] - y) / (ys[1] - ys[0]) * (HEIGHT - TOP - BOTTOM)).toFixed(1);
  const path = (name, its) => svgElement("path", {
    class: name,
    d: its.map(([x, y], k) => y === null ? "" : `${k && its[k - 1][1] !== null ? "L" : "M"}${across(x)} ${down(y)}h0`).join(""),
  });
  svg.replaceChildren(
    ...ticks(ys).flatMap(y => [
      path("grid", [[xs[0], y], [xs[1], y]]),
      svgElement("text", {x: LEFT - 5, y: down(y), dy: 4, "text-anchor": "end"}, y),
    ]),
    ...ticks(xs).map(x => svgElement("text", {x: across(x), y: HEIGHT - 5, "text-anchor": "middle"}, x)),
    ...lines.map(([name, its]) => path(name, its)),
  );
}
