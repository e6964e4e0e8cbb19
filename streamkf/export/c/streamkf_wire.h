/* Sends lines in streamkf's native wire format, version 1, for `streamkf filter` and `streamkf view` to read. */

#ifndef SKF_WIRE_H
#define SKF_WIRE_H

#include <stddef.h>

#include "streamkf.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Yours to supply. It gets 1 to 255 bytes at a time, and must send or copy them before it returns. */
typedef void skf_wire_output(void *context, const uint8_t *bytes, size_t count);

typedef struct {
    skf_wire_output *output;
    void *context;
    uint32_t height;  /* lines in a frame, or 0 if that is not known; change it only between frames */
    uint32_t row;     /* lines so far in this frame */
    uint32_t counter; /* and in all frames */
    uint32_t crc;
    size_t filled;
    uint8_t piece[255]; /* a COBS length byte, and the bytes that it counts */
} skf_wire;

void skf_wire_init(skf_wire *wire, skf_wire_output *output, void *context, uint32_t height);

/* Send a line of SKF_WIDTH samples. For one that you had to drop give NULL, and the reader will count it as lost. */
void skf_wire_line(skf_wire *wire, const skf_sample *line);

void skf_wire_end_frame(skf_wire *wire);

/* The scan is over: the reader finishes its file and exits. */
void skf_wire_end_stream(skf_wire *wire);

#ifdef __cplusplus
}
#endif

#endif
