// The server's answers, and the ring of lines that the page keeps from them.

export const MISSING = 1, NOT_SHOWN = 128;

const ARRAYS = {
  uint8: Uint8Array, uint16: Uint16Array, int16: Int16Array, float32: Float32Array, float64: Float64Array,
};

/** An answer's header, with each array that it lists as a property. */
export function unpack(buffer) {
  const length = new DataView(buffer).getUint32(0, true);
  const answer = JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 4, length)));
  let at = 4 + length;
  for (const [name, type, size] of answer.arrays) {
    at = Math.ceil(at / 8) * 8;
    answer[name] = new ARRAYS[type](buffer, at, size);
    at += answer[name].byteLength;
  }
  return answer;
}

/**
 * Lines by their number in the run, from 0. Those from `first` up to `end` are there, or flagged NOT_SHOWN.
 * From `done` on they are still in the filter, and only raw.
 */
export class Lines {
  constructor(picture, answer) {
    this.key = picture.key;
    this.width = picture.width;
    this.capacity = picture.capacity;
    this.nodata = picture.nodata;
    this.depth = picture.colour ? 3 : 1;
    this.stride = this.width * this.depth;
    this.raw = new answer.raw.constructor(this.capacity * this.stride);
    this.filtered = new answer.filtered.constructor(this.capacity * this.stride);
    this.flags = new Uint8Array(this.capacity);
    this.first = this.done = this.end = answer.first;
    this.std = null; // of the newest filtered line
  }

  /** Lines that are there already are replaced, as after a change of settings. Returns how many were skipped. */
  add({first, raw, filtered, flags, std}) {
    const end = first + flags.length, done = first + filtered.length / this.stride;
    const skipped = Math.max(0, first - this.done);
    for (let line = Math.max(this.done, first - this.capacity); line < first; line++) {
      this.flags[line % this.capacity] = NOT_SHOWN;
    }
    [this.done, this.end] = [Math.max(this.done, done), Math.max(this.end, end)];
    this.first = Math.max(end >= this.first ? Math.min(this.first, first) : this.first, this.end - this.capacity);
    for (let line = Math.max(first, this.first); line < end; line++) {
      const from = (line - first) * this.stride, to = this.offset(line);
      this.raw.set(raw.subarray(from, from + this.stride), to);
      this.filtered.set(filtered.subarray(from, from + this.stride), to);
      this.flags[line % this.capacity] = flags[line - first];
    }
    this.std = std && done === this.done ? std.slice() : null;
    return skipped;
  }

  offset(line) {
    return (line % this.capacity) * this.stride;
  }

  flagsOf(line) {
    return line >= this.first && line < this.end ? this.flags[line % this.capacity] : NOT_SHOWN;
  }

  /** One sample, with NaN for what is no measurement. */
  at(line, column, channel) {
    const index = column * this.depth + Math.min(channel, this.depth - 1), place = this.offset(line) + index;
    const there = !(this.flagsOf(line) & NOT_SHOWN);
    const measured = value => (there && value !== this.nodata && Number.isFinite(value) ? value : NaN);
    return {
      raw: this.flagsOf(line) & MISSING ? NaN : measured(this.raw[place]),
      filtered: line < this.done ? measured(this.filtered[place]) : NaN,
      std: this.std && line === this.done - 1 ? this.std[index] : NaN,
    };
  }

  /** The range of most of the output in a window, and the size of what was removed, from a scatter of samples. */
  survey(left, right, top, bottom) {
    const values = [], removed = [];
    top = Math.max(top, this.first);
    for (let n = 0; n < 4000; n++) { // these two steps fill a square evenly
      const line = Math.floor(top + ((n * 0.7548777) % 1) * (bottom - top));
      const column = Math.min(this.width - 1, Math.floor(left + ((n * 0.5698403) % 1) * (right - left)));
      const {raw, filtered} = this.at(line, column, n % this.depth);
      const value = line < this.done ? filtered : raw;
      if (!Number.isNaN(value)) values.push(value);
      if (!Number.isNaN(raw - filtered)) removed.push(Math.abs(raw - filtered));
    }
    if (!values.length) return null;
    const [sorted, sizes] = [values, removed].map(list => Float64Array.from(list).sort());
    const part = (list, share) => list[Math.round(share * (list.length - 1))];
    return {black: part(sorted, 0.001), white: part(sorted, 0.999), removed: part(sizes, 0.995) || sizes.at(-1) || 1};
  }
}
