// Everything from the station goes into the page as text, never as markup.

import {plot, svgElement} from "./plot.js";
import {skyPlot} from "./sky.js";

const POLL_MS = 1000, STALE_S = 3;

let state = null, heardMs = 0, chosenName = null, wasStale = true;

const byId = id => document.getElementById(id);
const nameOf = channel => `${channel.satellite} ${channel.signal}`;
const fixed = (value, decimals) => value == null ? "–" : value.toFixed(decimals);
const when = record => record.time ? `${record.time.slice(0, 19).replace("T", " ")} UTC` : `${record.t.toFixed(0)} s`;
const ageS = () => state.age_s + (performance.now() - heardMs) / 1000;
const isStale = () => !state.status || ageS() > STALE_S;
const shownState = one => isStale() && one.state !== "alarm" ? "unknown" : one.state;

function element(name, className, ...children) {
  const made = Object.assign(document.createElement(name), {className});
  made.append(...children);
  return made;
}

function networkTroubles({lone_alarms: lone, stations}) {
  const absent = stations.filter(station => station.state !== "live").length;
  return [
    ...[["unconfirmed", "Unconfirmed"], ["local", "Local"]].flatMap(([vote, word]) => {
      const names = lone.filter(alarm => alarm.vote === vote).map(nameOf);
      return names.length ? [`${word} alarm: ${names.join(", ")}`] : [];
    }),
    ...absent ? [`Stations that do not vote: ${absent} of ${stations.length}`] : [],
  ];
}

function headline() {
  const alarms = state.channels.filter(channel => channel.state === "alarm").map(nameOf).join(", ");
  if (!state.status) return ["", "Starting: nothing is being monitored yet"];
  if (isStale()) return ["", `STALE: no news from the station for ${ageS().toFixed(0)} s${alarms && `. Last in alarm: ${alarms}`}`];
  const tested = state.channels.filter(channel => channel.tested);
  const unmonitored = signals => signals.filter(signal => !tested.some(channel => channel.signal === signal))
    .map(signal => `Nothing is being monitored on ${signal}`);
  const troubles = Object.entries(state.status.bands).flatMap(([name, band]) => [
    ...unmonitored(band.signals),
    ...Object.values(band.faults).map(fault => `Station fault on ${name}: ${fault}`),
    ...band.shedding ? [`Overload on ${name}`] : [],
  ]);
  const lost = state.satellites.flatMap(({satellite, lost}) => lost.map(signal => `${satellite} ${signal}`));
  if (lost.length) troubles.push(`Lost while in view: ${lost.join(", ")}`);
  if (state.status.stations) {
    troubles.push(...networkTroubles(state.status), ...tested.length ? unmonitored(state.status.signals) : ["Nothing is being monitored"]);
  }
  if (alarms) return ["alarm", [`ALARM: ${alarms}`, ...troubles].join(". ")];
  return troubles.length ? ["", troubles.join(". ")] : ["ok", `No alarm on the ${tested.length} signals being monitored`];
}

function drawBanner() {
  const [className, text] = headline(), banner = byId("banner");
  banner.className = className;
  if (banner.textContent !== text) banner.textContent = text;
  document.body.classList.toggle("stale", isStale());
  document.title = `${isStale() ? "STALE " : className === "alarm" ? "ALARM " : ""}${state.station} – gnss-sqm`;
}

function noteOn({state, healthy, note}) {
  const flagged = healthy === false ? "flagged unhealthy" : healthy && state === "alarm" ? "deformed while flagged healthy" : null;
  return [flagged, note].filter(Boolean).join("; ");
}

function usableCell(channel) {
  const verdict = state.satellites.find(({satellite}) => satellite === channel.satellite);
  if (!verdict || isStale()) return element("td", "usable", "–");
  const bound = verdict.protection_m == null ? "" : ` (${fixed(verdict.protection_m, 2)} m)`;
  return element("td", `usable ${verdict.usable ? "ok" : "unmonitored"}`, (verdict.usable ? "yes" : "no") + bound);
}

function channelRow(channel, chosen) {
  const shown = shownState(channel);
  const row = element("tr", channel === chosen ? "chosen" : "",
    element("td", "", element("button", "", nameOf(channel))),
    element("td", shown, shown),
    element("td", "number", fixed(channel.cn0_dbhz, 1)),
    element("td", "number", fixed(channel.ratio, 2)),
    element("td", "number", fixed(channel.elevation_deg, 0)),
    element("td", "number", fixed(isStale() ? null : channel.protection_m, 2)),
    usableCell(channel),
    element("td", "note", noteOn(channel)));
  row.onclick = () => { chosenName = nameOf(channel); draw(); };
  return row;
}

function drawStations() {
  const stations = state.status?.stations ?? [];
  byId("network").hidden = !stations.length;
  document.body.classList.toggle("hub", stations.length > 0);
  byId("stations").replaceChildren(...stations.toSorted((a, b) => (a.state === "live") - (b.state === "live")).map(station => {
    const shown = isStale() ? "unknown" : station.state;
    const dropped = Object.entries(station.dropped).filter(([, count]) => count).map(([reason, count]) => `${count} ${reason}`);
    return element("tr", "",
      element("td", "", station.station),
      element("td", "", station.site ?? ""),
      element("td", shown === "live" ? "ok" : "unmonitored", shown),
      element("td", "note", dropped.join(", ")));
  }));
}

function againstReference(values, reference, thresholds, spanChips) {
  if (!values) return [];
  const points = ys => ys.map((y, k) => [spanChips * (2 * k / (ys.length - 1) - 1), y]);
  if (!reference) return [["trace", points(values)]];
  const side = sign => points(reference.map((y, k) => y + sign * thresholds[k]));
  return [["band", [...side(1), ...side(-1).reverse()]], ["reference", points(reference)], ["trace", points(values)]];
}

function drawDetail(channel) {
  byId("chosen").textContent = channel ? nameOf(channel) : "No satellite";
  byId("detail").className = channel?.state ?? "";
  const {cdo, correlators, reference, history = []} = channel ?? {}, signal = state.signals[channel?.signal] ?? {};
  const span = signal.tap_span_chips, taps = reference?.correlators, thresholds = reference?.correlators_threshold;
  plot(byId("edge"), againstReference(cdo, reference?.cdo, reference?.cdo_threshold, 3.5 * signal.bin_chips));
  plot(byId("peak"), againstReference(correlators, taps, thresholds, span));
  plot(byId("deviation"), againstReference(taps?.map((y, k) => correlators[k] - y), taps?.map(() => 0), thresholds, span));
  const broken = history.flatMap((point, k) => k && point[0] - history[k - 1][0] > 1.5 ? [[point[0], null], point] : [point]);
  const level = y => history.length ? [[history[0][0], y], [history.at(-1)[0], y]] : [];
  plot(byId("ratio"), [["grid", level(0)], ["limit", level(1)], ["trace", broken]]);
}

function drawSky() {
  const located = state.satellites.filter(one => one.elevation_deg != null);
  byId("sky").hidden = !located.length;
  skyPlot(byId("sky").querySelector("svg"), located, shownState);
}

function drawSpectra() {
  byId("bands").replaceChildren(...Object.entries(state.status?.bands ?? {}).map(([name, band]) => {
    const svg = svgElement("svg", {role: "img"}), {span_hz: spanHz, power_db: power = [], tones_hz: tones = []} = band.spectrum ?? {};
    const rise = band.noise_rise_db >= 1 ? `, noise up ${band.noise_rise_db} dB` : "";
    const blanked = band.blanked >= 0.001 ? `, ${(100 * band.blanked).toFixed(1)}% blanked` : "";
    const caption = `${name}: rms ${band.rms}${rise}${blanked}, ${band.lost_samples} samples lost${tones.length ? "; dashed: tones removed" : ""}`;
    const figure = element("figure", "", element("figcaption", "", caption), svg);
    const points = power.map((y, k) => [((k + 0.5) / power.length - 0.5) * spanHz / 1e6, y]);
    const upright = mhz => [[mhz, Math.min(-6, ...power)], [mhz, Math.max(6, ...power)]];
    plot(svg, power.length ? [["grid", upright(0)], ...tones.map(hz => ["limit", upright(hz / 1e6)]), ["trace", points]] : []);
    return figure;
  }));
}

function describe(record) {
  switch (record.type) {
    case "alarm": return `${nameOf(record)} ` + (!record.active ? `cleared${record.cleared_by ? ` by ${record.cleared_by}` : ""}`
      : record.restored ? "held from before the restart"
      : `raised: ${record.detector} ${record.metric} at ${fixed(record.ratio, 2)} times its threshold`)
      + (record.active && record.diagnosis_text ? `; ${record.diagnosis_text}` : "");
    case "gap": return `${record.band}: gap of ${record.samples ?? "an unknown number of"} samples: ${record.cause}`;
    case "station_fault": return `${record.band}${record.active ? "" : ", over"}: ${record.detail}`;
    default: return record.text;
  }
}

function draw() {
  const channels = state.channels.toSorted((a, b) => (b.state === "alarm") - (a.state === "alarm"));
  const chosen = channels.find(channel => nameOf(channel) === chosenName) ?? channels[0];
  const focused = document.activeElement.closest("#channels button")?.textContent;
  byId("station").textContent = state.station;
  byId("clock").textContent = state.status ? `${when(state.status)}, load ${fixed(state.status.load, 2)}` : "";
  byId("channels").replaceChildren(...channels.map(channel => channelRow(channel, chosen)));
  [...byId("channels").querySelectorAll("button")].find(button => button.textContent === focused)?.focus({preventScroll: true});
  for (const list of ["alarms", "events"]) {
    byId(list).replaceChildren(...state[list].map(record =>
      element("li", record.type === "alarm" && record.active ? "alarm" : "", element("time", "", when(record)), describe(record))));
  }
  drawDetail(chosen);
  drawSky();
  drawSpectra();
  drawStations();
  drawBanner();
  wasStale = isStale();
}

async function poll() {
  try {
    const response = await fetch("state.json", {signal: AbortSignal.timeout(5 * POLL_MS)});
    [state, heardMs] = [await response.json(), performance.now()];
  } catch {
    return;  // the banner shows how old the last state is
  } finally {
    setTimeout(poll, POLL_MS);
  }
  draw();
}

poll();
setInterval(() => state && (isStale() === wasStale ? drawBanner() : draw()), POLL_MS / 4);
