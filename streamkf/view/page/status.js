// The words and figures around the pictures. Whatever comes from the server is set as text, never as markup.

import {figure} from "./charts.js";

export const element = id => document.getElementById(id);
export const RATE_SECONDS = 60;

export function say(id, text) {
  if (element(id).textContent !== text) element(id).textContent = text;
}

const sentence = text => text.replace(/^(the|stopped)\b/, word => word[0].toUpperCase() + word.slice(1));

function designing({designed}) {
  return typeof designed === "number" ? `Designing the filter's gains: ${Math.round(100 * designed)}%` : "";
}

/** Lines a second, between arrivals that are at least a second apart, so that a slow sensor gives a steady figure. */
export class RateMeter {
  now = 0;
  #arrivals = [];
  #record = [];

  note({time, lines, ending}) {
    const arrivals = this.#arrivals;
    if (lines !== arrivals.at(-1)?.lines) arrivals.push({time, lines});
    while (arrivals.length > 2 && arrivals[1].time <= arrivals.at(-1).time - 1) arrivals.shift();
    const [first, last] = [arrivals[0], arrivals.at(-1)], seconds = last.time - first.time;
    const stalled = time - last.time > Math.max(1, 1.5 * seconds);
    this.now = seconds && !stalled && !ending ? (last.lines - first.lines) / seconds : 0;
    if (!ending && (seconds > 0.5 || stalled) && !(time - this.#record.at(-1)?.[0] < 0.25)) {
      this.#record = [...this.#record.filter(([then]) => then > time - RATE_SECONDS), [time, this.now]];
    }
  }

  get history() {
    return this.#record.map(([time, rate]) => [time - this.#record.at(-1)[0], rate]);
  }
}

/** `gone` is why the server can no longer be heard, if it cannot. */
export function showState(answer, {paused, gone}) {
  const ending = answer?.ending;
  const [state, label] = gone ? ["ended", "Closed"]
    : paused ? ["paused", "Paused"]
    : ending ? (ending.failed ? ["failed", "Stopped"] : ["ended", "Ended"])
    : answer?.lines ? ["running", answer.live ? "Live" : "Playing"]
    : ["waiting", "Waiting"];
  element("state").dataset.state = state;
  say("state", label);
  say("reason", ending ? sentence(ending.reason) : gone ?? (paused ? "The run goes on" : ""));
  element("reason").classList.toggle("failed", Boolean(ending?.failed));
}

export function showFigures(answer, {rate, skipped, hasLines}) {
  const {picture, noise} = answer;
  document.title = `${answer.name} · streamkf`;
  say("name", answer.name === "-" ? "standard input" : answer.name);
  if (picture) {
    const size = figure(picture.width) + (picture.height ? ` × ${figure(picture.height)}` : " columns");
    const channels = picture.cube ? `${picture.bands} bands`
      : picture.colour ? "colour" : picture.channels > 1 && `${picture.channels} channels`;
    const frame = answer.frames > 1 && `frame ${figure(answer.frames)}`;
    say("shape", [size, picture.type, channels, frame].filter(Boolean).join(" · "));
  }
  say("notice", hasLines ? "" : designing(answer) || (answer.ending && !answer.lines ? "No line came" : "Waiting for lines"));
  say("sigma", `σ ${figure(noise?.sigma ?? NaN, 3)}`);
  say("sigma-source", noise ? (noise.given ? "given" : "estimated") : "");
  say("rate", answer.ending ? "–" : figure(rate, 3));
  say("total", figure(answer.lines));
  showCounts({...answer.counts, "skipped by this page": skipped});
}

function showCounts(counts) {
  const list = element("counts"), entries = Object.entries(counts);
  if (list.children.length !== 2 * entries.length) {
    list.replaceChildren(...entries.flatMap(() => ["dt", "dd"].map(tag => document.createElement(tag))));
  }
  entries.forEach(([fate, count], n) => {
    const [term, value] = [list.children[2 * n], list.children[2 * n + 1]];
    term.textContent = fate;
    value.textContent = figure(count);
    value.classList.toggle("trouble", count > 0 && fate !== "good" && n < entries.length - 1);
  });
}

/** Sets the controls to what the server is using. One that is being typed in is left alone unless `force`. */
export function showSettings(answer, force) {
  const {began, method, strength, out} = answer;
  say("command", answer.command);
  if (!method) return;
  if (!element("method").length) {
    for (const [name, summary] of Object.entries(answer.methods)) {
      element("method").add(Object.assign(new Option(name, name), {title: summary}));
    }
  }
  for (const [id, value] of [["method", method], ["strength", strength], ["strength-slider", strength]]) {
    const control = element(id);
    control.disabled = false;
    if ((force || document.activeElement !== control) && control.value !== String(value)) control.value = value;
  }
  const differs = method !== began.method || strength !== began.strength;
  element("reset").hidden = !differs;
  element("out-note").classList.toggle("differs", differs && out !== null);
  const kept = `${out === "-" ? "Standard output" : out} keeps the settings that the run began with`;
  const note = out === null ? "No OUT is being written." : `${kept}: ${began.method}, strength ${began.strength}.`;
  say("out-note", `${note} ${designing(answer)}`.trim());
}
