// The sky, with the zenith in the middle. As on a map, north is up and east is right.

import {svgElement} from "./plot.js";

const RADIUS = 100, MARGIN = 18, DOT = 4.5;

function place(elevationDeg, azimuthDeg) {
  const radius = RADIUS * (90 - elevationDeg) / 90, angle = azimuthDeg * Math.PI / 180;
  return [radius * Math.sin(angle), -radius * Math.cos(angle)].map(value => Number(value.toFixed(1)));
}

// `stateOf` gives the class of a satellite's dot. One below the horizon lies on it.
export function skyPlot(svg, satellites, stateOf) {
  const edge = RADIUS + MARGIN;
  svg.setAttribute("viewBox", `${-edge} ${-edge} ${2 * edge} ${2 * edge}`);
  svg.replaceChildren(
    ...[0, 30, 60].map(elevation => svgElement("circle", {class: "grid", r: place(elevation, 90)[0]})),
    svgElement("path", {class: "grid", d: `M${-RADIUS} 0H${RADIUS}M0 ${-RADIUS}V${RADIUS}`}),
    ...[..."NESW"].map((letter, k) => {
      const [x, y] = place(-11, 90 * k);
      return svgElement("text", {x, y, dy: 3, "text-anchor": "middle"}, letter);
    }),
    ...satellites.map(one => {
      const [x, y] = place(Math.max(one.elevation_deg, 0), one.azimuth_deg), mark = svgElement("g", {class: stateOf(one)});
      mark.append(
        svgElement("title", {}, `${one.satellite}: ${stateOf(one)}${one.reason ? `; ${one.reason}` : ""}`),
        svgElement("circle", {cx: x, cy: y, r: DOT}),
        svgElement("text", {x, y: y - DOT - 2, "text-anchor": "middle"}, one.satellite));
      return mark;
    }));
}
