/* Filters the lines that arrive on the UART, sends them on in the native wire format, and measures the filter.
 *
 * The sensor sends 'L' and a line's samples, or 'E' to end the scan. Other bytes between lines are ignored.
 */

#include "mps2.h"
#include "streamkf.h"
#include "streamkf_wire.h"

#define PAINT 0xC0DEFACEu /* fills the stack that has not been used */

static skf_state filter;
static skf_sample line[SKF_WIDTH];
static skf_wire wire;

static uint64_t ticks;
static uint32_t most_ticks, filter_stack, whole_stack;

static uint32_t larger(uint32_t a, uint32_t b)
{
    return a > b ? a : b;
}

static inline __attribute__((always_inline)) uint32_t stack_used(const uint32_t *from)
{
    const volatile uint32_t *word = stack_bottom;
    while (word < from && *word == PAINT) {
        word++;
    }
    return (uint32_t)((uintptr_t)from - (uintptr_t)word);
}

static inline __attribute__((always_inline)) uint32_t *paint_stack(void)
{
    uint32_t *pointer;
    __asm__ volatile("mov %0, sp" : "=r"(pointer));
    for (volatile uint32_t *word = stack_bottom; word < pointer; word++) {
        *word = PAINT;
    }
    return pointer;
}

/* One call of the filter, with its time and its stack. */
static int filter_line(int flushing)
{
    whole_stack = larger(whole_stack, stack_used(stack_top));
    const uint32_t *pointer = paint_stack();
    const uint32_t started = SYSTICK_VALUE;
    const int finished = flushing ? skf_flush(&filter, line) : skf_push(&filter, line, line);
    const uint32_t taken = (started - SYSTICK_VALUE) & SYSTICK_MASK;
    filter_stack = larger(filter_stack, stack_used(pointer));
    ticks += taken;
    most_ticks = larger(most_ticks, taken);
    return finished;
}

static void write_bytes(void *context, const uint8_t *bytes, size_t count)
{
    (void)context;
    data_write(bytes, count);
}

int main(void)
{
    paint_stack();
    skf_init(&filter);
    skf_wire_init(&wire, write_bytes, NULL, 0);
    for (uint8_t command; (command = data_read()) != 'E';) {
        if (command != 'L') {
            continue;
        }
        for (size_t byte = 0; byte < sizeof line; byte++) {
            ((uint8_t *)line)[byte] = data_read();
        }
        if (filter_line(0)) {
            skf_wire_line(&wire, line);
        }
    }
    while (filter_line(1)) {
        skf_wire_line(&wire, line);
    }
    skf_wire_end_frame(&wire);

    log_figure("ticks", ticks);
    log_figure("most_ticks", most_ticks);
    log_figure("filter_stack", filter_stack);
    log_figure("whole_stack", larger(whole_stack, stack_used(stack_top)));
    skf_wire_end_stream(&wire);
    for (;;) {
        data_read();
    }
}
