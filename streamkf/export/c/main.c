/* An example for a computer: raw lines on standard input, filtered, and out in the native wire format.
 * On a board, read the sensor in place of fread, and write to a UART in place of fwrite. */

/* Arduino builds every .c file of a sketch, and this main would replace its own in silence. */
#ifndef ARDUINO

#include <stdio.h>

#include "streamkf.h"
#include "streamkf_wire.h"

static void write_bytes(void *file, const uint8_t *bytes, size_t count)
{
    fwrite(bytes, 1, count, (FILE *)file);
}

int main(void)
{
    static skf_state filter; /* too large for most stacks */
    static skf_sample line[SKF_WIDTH];
    skf_wire wire;
    size_t got;

    skf_init(&filter);
    skf_wire_init(&wire, write_bytes, stdout, 0);
    while ((got = fread(line, 1, sizeof line, stdin)) == sizeof line) {
        if (skf_push(&filter, line, line)) {
            skf_wire_line(&wire, line);
        }
    }
    while (skf_flush(&filter, line)) {
        skf_wire_line(&wire, line);
    }
    skf_wire_end_frame(&wire);
    skf_wire_end_stream(&wire);

    if (got) {
        fprintf(stderr, "the input ends %lu bytes into a line\n", (unsigned long)got);
    }
    return got || ferror(stdin) || fflush(stdout) || ferror(stdout);
}

#else
typedef int skf_no_example; /* C allows no empty file */
#endif
