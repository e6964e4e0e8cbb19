/* A packet is 00 | COBS( header | pixels | CRC ) | 00, and every number in it is little-endian. */

#include "streamkf_wire.h"

#include "wire_constants.h"

enum { VERSION = 1 };
enum { KIND_LINE, KIND_FRAME_END, KIND_STREAM_END };

/* The CRC-32 of zlib and Ethernet, four bits at a time. */
static const uint32_t CRC_OF_NIBBLE[16] = {
    0x00000000, 0x1DB71064, 0x3B6E20C8, 0x26D930AC, 0x76DC4190, 0x6B6B51F4, 0x4DB26158, 0x5005713C,
    0xEDB88320, 0xF00F9344, 0xD6D6A3E8, 0xCB61B38C, 0x9B64C2B0, 0x86D3D2D4, 0xA00AE278, 0xBDBDF21C,
};

static void end_piece(skf_wire *wire)
{
    wire->piece[0] = (uint8_t)wire->filled;
    wire->output(wire->context, wire->piece, wire->filled);
    wire->filled = 1;
}

/* COBS cuts the bytes after each zero, or after 254 with none, and puts a length in front of each piece. */
static void put(skf_wire *wire, uint32_t number, size_t bytes)
{
    for (; bytes > 0; bytes--, number >>= 8) {
        const uint8_t byte = (uint8_t)number;
        uint32_t crc = wire->crc ^ byte;
        crc = (crc >> 4) ^ CRC_OF_NIBBLE[crc & 15];
        wire->crc = (crc >> 4) ^ CRC_OF_NIBBLE[crc & 15];
        if (byte) {
            wire->piece[wire->filled++] = byte;
        }
        if (!byte || wire->filled == sizeof wire->piece) {
            end_piece(wire);
        }
    }
}

static void send_packet(skf_wire *wire, uint32_t kind, const skf_sample *line)
{
    static const uint8_t delimiter = 0;
    wire->output(wire->context, &delimiter, 1);
    wire->crc = 0xFFFFFFFF;
    wire->filled = 1;
    put(wire, VERSION, 1);
    put(wire, kind, 1);
    put(wire, PIXEL_FORMAT, 2);
    put(wire, SKF_WIDTH, 4);
    put(wire, wire->height, 4);
    put(wire, wire->row, 4);
    put(wire, wire->counter, 4);
    for (int32_t m = 0; line && m < SKF_WIDTH; m++) {
        put(wire, line[m], sizeof *line);
    }
    put(wire, ~wire->crc, 4);
    if (wire->filled > 1 || wire->piece[0] != sizeof wire->piece) { /* a full piece may be the last */
        end_piece(wire);
    }
    wire->output(wire->context, &delimiter, 1);
}

void skf_wire_init(skf_wire *wire, skf_wire_output *output, void *context, uint32_t height)
{
    wire->output = output;
    wire->context = context;
    wire->height = height;
    wire->row = 0;
    wire->counter = 0;
}

void skf_wire_line(skf_wire *wire, const skf_sample *line)
{
    if (line) {
        send_packet(wire, KIND_LINE, line);
    }
    wire->row++;
    wire->counter++;
}

void skf_wire_end_frame(skf_wire *wire)
{
    send_packet(wire, KIND_FRAME_END, NULL);
    wire->row = 0;
}

void skf_wire_end_stream(skf_wire *wire)
{
    send_packet(wire, KIND_STREAM_END, NULL);
}
