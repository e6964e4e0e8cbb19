// Downloads of what is shown.

import {colour} from "./charts.js";

function download(blob, name) {
  const link = Object.assign(document.createElement("a"), {href: URL.createObjectURL(blob), download: name});
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

/** The panes as they lie on the screen, with their captions, and the plot below. */
export function savePicture(waterfall, plot) {
  const origin = waterfall.element.getBoundingClientRect(), canvas = document.createElement("canvas");
  const plotTop = Math.round(origin.height) + 10;
  Object.assign(canvas, {width: Math.round(origin.width), height: plotTop + plot.clientHeight + 6});
  const pen = canvas.getContext("2d");
  const place = element => {
    const box = element.getBoundingClientRect();
    return [box.left - origin.left, box.top - origin.top, box.width, box.height].map(Math.round);
  };
  pen.fillStyle = colour("page");
  pen.fillRect(0, 0, canvas.width, canvas.height);
  waterfall.visible.forEach(([from, to], index) => {
    const pane = waterfall.canvases[index], caption = waterfall.figures[index].querySelector("figcaption");
    const [x, y] = place(pane), left = Math.round(from * pane.width), width = Math.round(to * pane.width) - left;
    if (!width) return;
    pen.drawImage(pane, left, 0, width, pane.height, x + left, y, width, pane.height);
    const box = place(caption);
    pen.fillStyle = colour("well");
    pen.fillRect(...box);
    Object.assign(pen, {fillStyle: colour("text"), font: "12px system-ui, sans-serif", textBaseline: "middle"});
    pen.fillText(caption.textContent, box[0] + 8, box[1] + box[3] / 2);
  });
  pen.drawImage(plot, 10, plotTop, plot.clientWidth, plot.clientHeight);
  const name = `streamkf-line-${waterfall.lines.end}.png`;
  canvas.toBlob(blob => download(blob, name));
}

export function saveLine(lines, channel) {
  const rows = Array.from({length: lines.width}, (_, column) => {
    const {raw, filtered, std} = lines.at(lines.done - 1, column, channel);
    return [column, raw, filtered, std].map(value => (Number.isNaN(value) ? "" : value)).join(",");
  });
  const text = ["column,input,output,std", ...rows, ""].join("\n");
  download(new Blob([text], {type: "text/csv"}), `streamkf-line-${lines.done}.csv`);
}
