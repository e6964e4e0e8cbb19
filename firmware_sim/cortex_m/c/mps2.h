/* What the firmware uses of Arm's MPS2 board with the AN386 image: a Cortex-M4F, two CMSDK UARTs and SysTick. */

#ifndef MPS2_H
#define MPS2_H

#include <stddef.h>
#include <stdint.h>

/* Samples come in on the data UART, and packets leave by it. The log UART gets text. */
uint8_t data_read(void);
void data_write(const uint8_t *bytes, size_t count);
void log_figure(const char *name, uint64_t value);

/* SysTick counts down, in 24 bits. */
#define SYSTICK_VALUE (*(volatile uint32_t *)0xE000E018)
#define SYSTICK_MASK 0xFFFFFFu

/* From mps2.ld. */
extern uint32_t stack_bottom[], stack_top[];

#endif
