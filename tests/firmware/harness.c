// Runs the firmware on a simulated Uno and prints a line "seconds pin on" whenever one of pins 2 to 13 switches.
//
//   harness FIRMWARE.elf live LEVEL      standard input is the serial line; seconds are CLOCK_MONOTONIC's
//   harness FIRMWARE.elf script LEVEL    standard input has lines "seconds byte"; runs as fast as it can, from 0 s
//
// A pin is on while it is driven to LEVEL, "high" or "low". While it floats, a resistor holds it off.

#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include <avr_extint.h>
#include <avr_uart.h>
#include <sim_avr.h>
#include <sim_elf.h>

enum { CLOCK_HZ = 16000000, FIRST_PIN = 2, LAST_PIN = 13 };
enum { DDRB = 0x24, PORTB = 0x25, DDRD = 0x2A, PORTD = 0x2B };  // Pins 0 to 7 are port D, and the next port B.
static const double BYTE_S = 100e-6;  // Just slower than simavr's UART, whose queue is short
static const double BOOT_S = 0.005;
static const double RUN_ON_S = 0.4;  // After the last byte, to see the time-out

static avr_t *avr;
static double origin_s, line_free_s;
static int is_active_low, pins_on;

static double monotonic_s(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec + now.tv_nsec * 1e-9;
}

static void print_edges(void) {
  const int driven = avr->data[DDRD] | avr->data[DDRB] << 8, high = avr->data[PORTD] | avr->data[PORTB] << 8;
  const int on = driven & (is_active_low ? ~high : high), switched = on ^ pins_on;
  pins_on = on;
  for (int pin = FIRST_PIN; switched && pin <= LAST_PIN; pin++) {
    if (switched >> pin & 1) printf("%.6f %d %d\n", origin_s + (double)avr->cycle / CLOCK_HZ, pin, on >> pin & 1);
  }
}

static void skip_sleep(avr_t *sleeper, avr_cycle_count_t cycles) {}

static avr_cycle_count_t wake(avr_t *sleeper, avr_cycle_count_t when, void *unused) { return when + CLOCK_HZ; }

static void run_until(double seconds) {
  const avr_cycle_count_t end = seconds * CLOCK_HZ;
  // A sleeping processor jumps to the next timer, so set one where it must stop.
  if (end > avr->cycle) avr_cycle_timer_register(avr, end - avr->cycle, wake, NULL);
  while (avr->cycle < end) {
    const int state = avr_run(avr);
    if (state == cpu_Done || state == cpu_Crashed) exit(1);
    print_edges();
  }
}

static void deliver(double seconds, int byte) {
  if (seconds < line_free_s) seconds = line_free_s;
  run_until(seconds);
  avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_INPUT), byte);
  line_free_s = seconds + BYTE_S;
}

static void run_live(void) {
  struct pollfd line = {STDIN_FILENO, POLLIN, 0};
  unsigned char bytes[256];
  origin_s = monotonic_s() - BOOT_S;
  puts("ready");
  for (;;) {
    const int has_input = poll(&line, 1, 5) > 0;
    const double now_s = monotonic_s() - origin_s;
    const ssize_t count = has_input ? read(STDIN_FILENO, bytes, sizeof bytes) : 0;
    if (has_input && count <= 0) return;
    for (ssize_t index = 0; index < count; index++) deliver(now_s, bytes[index]);
    run_until(now_s);
  }
}

static void run_script(void) {
  double seconds;
  int byte;
  while (scanf("%lf %d", &seconds, &byte) == 2) deliver(seconds, byte);
  run_until(line_free_s + RUN_ON_S);
}

int main(int count, char **arguments) {
  static elf_firmware_t firmware;
  uint32_t no_flags = 0;
  setvbuf(stdout, NULL, _IOLBF, 0);
  if (count != 4 || elf_read_firmware(arguments[1], &firmware)) return 2;
  avr = avr_make_mcu_by_name("atmega328p");
  avr_init(avr);
  firmware.frequency = CLOCK_HZ;
  avr_load_firmware(avr, &firmware);
  avr->sleep = skip_sleep;
  avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_flags);  // By default, polling the UART sleeps in real time.
  // Pins 2 and 3 double as interrupt lines, which simavr would otherwise poll in every cycle while they are low.
  for (int line = 0; line < 2; line++) avr_extint_set_strict_lvl_trig(avr, line, 0);
  is_active_low = strcmp(arguments[3], "low") == 0;
  run_until(BOOT_S);
  if (strcmp(arguments[2], "live") == 0) run_live();
  else run_script();
  return 0;
}
