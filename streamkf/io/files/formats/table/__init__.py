"""CSV and TSV, one line of the picture a row.

These need no flag:

- UTF-8, UTF-16 or UTF-32, with any line end;
- commas, semicolons, tabs, bars or spaces between cells, quotes, and a `sep=;` line;
- decimal points or commas, and thousands separators;
- titles and headers, empty rows, and `#` comments;
- a prefix such as `Data:`, brackets around a row, and `name:value` pairs, whose names become the header;
- missing samples: an empty cell, `NaN`, `NA`, `n/a`, `null`, `-1.#IND`, `-nan(ind)`, or an error such as `#DIV/0!`.

Where a table could be read in two ways, the run stops and names the place and the flag to give. That happens with only
numbers such as `1,234`, a first row of 0, 1, 2…, an empty first cell, or rows of different lengths. `--ragged pad`
fills those with missing samples, out to the longest or on a pipe to `--width`.
"""
