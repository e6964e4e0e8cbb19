/* Start-up, and the UARTs. */

#include "mps2.h"

#include <string.h>

typedef struct {
    volatile uint32_t data, state, control, interrupt_clear, baud_divider;
} Uart;

enum { TX_FULL = 1, RX_FULL = 2 };                       /* state, and interrupt_clear */
enum { TX_ENABLE = 1, RX_ENABLE = 2, RX_INTERRUPT = 8 }; /* control */
enum { LEAST_DIVIDER = 16, DATA_RX_IRQ = 1 << 0 };

#define DATA_UART ((Uart *)0x40004000)
#define LOG_UART ((Uart *)0x40005000)
#define SYSTICK_CONTROL (*(volatile uint32_t *)0xE000E010)
#define SYSTICK_RELOAD (*(volatile uint32_t *)0xE000E014)
#define IRQ_ENABLE (*(volatile uint32_t *)0xE000E100)
#define IRQ_CLEAR_PENDING (*(volatile uint32_t *)0xE000E280)
#define RESET_CONTROL (*(volatile uint32_t *)0xE000ED0C)
#define FAULT_STATUS (*(volatile uint32_t *)0xE000ED28)
#define COPROCESSOR_ACCESS (*(volatile uint32_t *)0xE000ED88)

extern char data_image[], data_start[], data_end[], bss_start[], bss_end[];
int main(void);
void reset(void);

/* Interrupts stay masked, so the UART's only wakes the core. */
uint8_t data_read(void)
{
    while (!(DATA_UART->state & RX_FULL)) {
        DATA_UART->interrupt_clear = RX_FULL;
        IRQ_CLEAR_PENDING = DATA_RX_IRQ;
        if (!(DATA_UART->state & RX_FULL)) {
            __asm__ volatile("wfi");
        }
    }
    return (uint8_t)DATA_UART->data;
}

static void put(Uart *uart, uint8_t byte)
{
    while (uart->state & TX_FULL) {
    }
    uart->data = byte;
}

void data_write(const uint8_t *bytes, size_t count)
{
    while (count--) {
        put(DATA_UART, *bytes++);
    }
}

/* One line: the name, a space, and the value in hexadecimal. */
void log_figure(const char *name, uint64_t value)
{
    while (*name) {
        put(LOG_UART, (uint8_t)*name++);
    }
    put(LOG_UART, ' ');
    for (int digit = 0; digit < 16; digit++, value <<= 4) {
        put(LOG_UART, (uint8_t)"0123456789abcdef"[value >> 60]);
    }
    put(LOG_UART, '\n');
}

/* The emulator is told to exit on a reset. */
static void fault(void)
{
    log_figure("fault", FAULT_STATUS);
    RESET_CONTROL = 0x05FA0004;
    for (;;) {
    }
}

/* Nothing here may use a float, since the FPU starts switched off. */
void reset(void)
{
    __asm__ volatile("cpsid i");
    COPROCESSOR_ACCESS |= 0xFu << 20;
    __asm__ volatile("dsb\n isb" ::: "memory");
    memcpy(data_start, data_image, (uintptr_t)data_end - (uintptr_t)data_start);
    memset(bss_start, 0, (uintptr_t)bss_end - (uintptr_t)bss_start);

    SYSTICK_RELOAD = SYSTICK_MASK;
    SYSTICK_CONTROL = 5; /* on, from the core's clock */
    LOG_UART->baud_divider = DATA_UART->baud_divider = LEAST_DIVIDER;
    LOG_UART->control = TX_ENABLE;
    DATA_UART->control = TX_ENABLE | RX_ENABLE | RX_INTERRUPT;
    (void)DATA_UART->data; /* a read makes QEMU look for input */
    IRQ_ENABLE = DATA_RX_IRQ;
    main();
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*handlers[3])(void); /* reset, NMI, and the hard fault that every other fault becomes */
} VECTORS = {stack_top, {reset, fault, fault}};
