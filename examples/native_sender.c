/* Sends lines in the native wire format of docs/wire-format.md. Supply uart_write, and call skf_send. */

#include <stddef.h>
#include <stdint.h>

void uart_write(const uint8_t *bytes, size_t count);

enum { SKF_LINE, SKF_FRAME_END, SKF_STREAM_END };
struct skf { uint16_t format; uint32_t width, height, row, counter; };

static uint8_t piece[255]; /* a COBS length byte, and the bytes that it counts */
static size_t filled = 1;
static uint32_t crc;

static void end_piece(void) {
    piece[0] = (uint8_t)filled;
    uart_write(piece, filled);
    filled = 1;
}

static void put(uint32_t value, int bytes) {
    for (; bytes > 0; bytes--, value >>= 8) {
        uint8_t byte = (uint8_t)value;
        crc ^= byte;
        for (int bit = 0; bit < 8; bit++) crc = (crc >> 1) ^ (crc & 1 ? 0xEDB88320u : 0);
        if (byte) piece[filled++] = byte;
        if (!byte || filled == sizeof piece) end_piece();
    }
}

void skf_send(struct skf *link, int kind, const uint8_t *pixels, size_t count) {
    static const uint8_t delimiter = 0;
    uart_write(&delimiter, 1);
    crc = 0xFFFFFFFFu;
    put(1, 1);
    put((uint32_t)kind, 1);
    put(link->format, 2);
    put(link->width, 4);
    put(link->height, 4);
    put(link->row, 4);
    put(link->counter, 4);
    for (size_t i = 0; i < count; i++) put(pixels[i], 1);
    put(~crc, 4);
    end_piece();
    uart_write(&delimiter, 1);
    link->row = kind == SKF_LINE ? link->row + 1 : 0;
    link->counter += kind == SKF_LINE;
}
