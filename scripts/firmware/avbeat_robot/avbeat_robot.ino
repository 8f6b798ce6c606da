// Turns MIDI notes on the serial port into solenoid pulses. For an Arduino Uno R3 or R4, Nano or Leonardo;
// docs/robot.md has the wiring.
//
// The host only ever starts a pulse. Its end, the rest after it and the coils' power are decided here, so no
// message, or lack of one, can leave a coil on.

#if defined(ARDUINO_ARCH_AVR)
#include <avr/sleep.h>
#include <avr/wdt.h>
#elif defined(ARDUINO_ARCH_RENESAS)
#include <WDT.h>
#else
#error "This board's watchdog is not known here, and without one a hang could leave a coil on."
#endif

struct Coil {
  uint8_t note;
  uint8_t pin;
};

// Keep off pins 0 and 1, which carry the serial port, and 13, which the bootloader flashes.
const Coil COILS[] = {
    {36, 2},  // kick
    {38, 3},  // snare
    {42, 4},  // hat
    {37, 5},  // rim
    {43, 6},  // low_tom
    {50, 7},  // high_tom
    {49, 8},  // crash
    {51, 9},  // ride
};
const uint8_t POWER_PIN = 12;  // On while the host is heard; switches the coils' supply.

// Set these for a relay or driver board that switches on when its input is low, as many do.
const bool COILS_ACTIVE_LOW = false;
const bool POWER_ACTIVE_LOW = false;

const uint8_t CHANNEL = 10;
const uint32_t BAUD = 115200;
const uint32_t SHORTEST_PULSE_US = 6000;  // At velocity 1
const uint32_t LONGEST_PULSE_US = 18000;  // At velocity 127
const uint32_t DUTY_PERCENT = 25;
const uint32_t HOST_QUIET_US = 300000;  // MIDI's own time-out for active sensing

const uint8_t COIL_COUNT = sizeof(COILS) / sizeof(COILS[0]);
const uint8_t NOTE_ON = 0x90 | (CHANNEL - 1);
const uint8_t CONTROL_CHANGE = 0xB0 | (CHANNEL - 1);
const uint8_t ALL_SOUND_OFF = 120;
const uint8_t ALL_NOTES_OFF = 123;
const uint8_t FIRST_STATUS = 0x80;
const uint8_t FIRST_REAL_TIME = 0xF8;
const uint8_t SYSTEM_RESET = 0xFF;

static_assert(SHORTEST_PULSE_US <= LONGEST_PULSE_US, "the shortest pulse is longer than the longest");
static_assert(LONGEST_PULSE_US <= 100000, "a pulse over 100 ms holds the stick on the drum and heats the coil");
static_assert(DUTY_PERCENT >= 1 && DUTY_PERCENT <= 100, "the duty is a percentage");

// Times are only ever subtracted, which stays right when micros() wraps after 71 minutes.
struct Stroke {
  bool on;
  bool busy;  // On, or resting afterwards
  uint32_t startUs;
  uint32_t pulseUs;
  uint32_t busyUs;
};

Stroke strokes[COIL_COUNT];
bool powered = false;
uint32_t lastHeardUs = 0;

uint8_t runningStatus = 0;
uint8_t firstData = 0;
bool hasFirstData = false;

void setPower(bool on) {
  if (on != powered) digitalWrite(POWER_PIN, on != POWER_ACTIVE_LOW);
  powered = on;
}

void releaseCoil(uint8_t coil) {
  digitalWrite(COILS[coil].pin, COILS_ACTIVE_LOW);
  strokes[coil].on = false;
}

void switchEverythingOff() {
  for (uint8_t coil = 0; coil < COIL_COUNT; coil++) releaseCoil(coil);
  setPower(false);
}

// A note for a busy coil is dropped: played late, it would be a wrong note.
void strike(uint8_t note, uint8_t velocity) {
  for (uint8_t coil = 0; coil < COIL_COUNT; coil++) {
    Stroke &stroke = strokes[coil];
    if (COILS[coil].note != note || stroke.busy) continue;
    stroke.pulseUs = SHORTEST_PULSE_US + (LONGEST_PULSE_US - SHORTEST_PULSE_US) * (velocity - 1) / 126;
    stroke.busyUs = stroke.pulseUs * 100 / DUTY_PERCENT;
    stroke.on = stroke.busy = true;
    stroke.startUs = micros();
    digitalWrite(COILS[coil].pin, !COILS_ACTIVE_LOW);
  }
}

// Only notes and control changes matter, and both have two data bytes, so the data of any other message can be
// paired up and thrown away.
void receive(uint8_t value) {
  lastHeardUs = micros();
  if (value == SYSTEM_RESET) {
    runningStatus = 0;
    switchEverythingOff();
    return;
  }
  setPower(true);
  if (value >= FIRST_REAL_TIME) return;  // These may come in the middle of another message.
  if (value >= FIRST_STATUS) {
    runningStatus = value;
    hasFirstData = false;
  } else if (!hasFirstData) {
    firstData = value;
    hasFirstData = true;
  } else {
    hasFirstData = false;
    if (runningStatus == NOTE_ON && value > 0) strike(firstData, value);
    if (runningStatus == CONTROL_CHANGE && (firstData == ALL_SOUND_OFF || firstData == ALL_NOTES_OFF)) {
      switchEverythingOff();
    }
  }
}

// Ends the pulses and rests that are over, and says whether any coil is still on.
bool updateCoils() {
  const uint32_t nowUs = micros();
  bool anyOn = false;
  for (uint8_t coil = 0; coil < COIL_COUNT; coil++) {
    Stroke &stroke = strokes[coil];
    if (!stroke.busy) continue;
    const uint32_t elapsedUs = nowUs - stroke.startUs;
    if (stroke.on && elapsedUs >= stroke.pulseUs) releaseCoil(coil);
    if (elapsedUs >= stroke.busyUs) stroke.busy = false;
    anyOn |= stroke.on;
  }
  return anyOn;
}

// Until a byte comes or the millisecond timer ticks. The instruction after sei() always runs before an interrupt, so
// a byte cannot slip in between the check and the sleep. Boards with USB on the chip stay awake, as a byte would not
// wake them.
void doze() {
#if defined(ARDUINO_ARCH_AVR) && !defined(USBCON)
  set_sleep_mode(SLEEP_MODE_IDLE);
  cli();
  if (!Serial.available()) {
    sleep_enable();
    sei();
    sleep_cpu();
    sleep_disable();
  }
  sei();
#endif
}

// If the loop hangs for 30 ms, the reset lets go of every pin.
void startWatchdog() {
#if defined(ARDUINO_ARCH_AVR)
  MCUSR = 0;
  wdt_enable(WDTO_30MS);
#else
  WDT.begin(30);
#endif
}

void feedWatchdog() {
#if defined(ARDUINO_ARCH_AVR) && defined(USBCON)
  // To upload to a Leonardo, the IDE opens and closes the port at 1200 baud, and the watchdog must then reset it.
  if (Serial.baud() != 1200 || Serial.dtr()) wdt_reset();
#elif defined(ARDUINO_ARCH_AVR)
  wdt_reset();
#else
  WDT.refresh();
#endif
}

// The level comes first, so that the pin goes from floating straight to off. An Uno R4 forgets it in pinMode().
void beginOff(uint8_t pin, bool activeLow) {
  digitalWrite(pin, activeLow);
  pinMode(pin, OUTPUT);
  digitalWrite(pin, activeLow);
}

void setup() {
  beginOff(POWER_PIN, POWER_ACTIVE_LOW);
  for (const Coil &coil : COILS) beginOff(coil.pin, COILS_ACTIVE_LOW);
  Serial.begin(BAUD);
  startWatchdog();
}

// One byte a turn, so that a flood of them cannot stretch a pulse.
void loop() {
  feedWatchdog();
  const bool anyOn = updateCoils();
  if (Serial.available()) {
    receive(Serial.read());
  } else if (powered && micros() - lastHeardUs >= HOST_QUIET_US) {
    runningStatus = 0;  // Half a message from before the silence must not be completed by the next host.
    switchEverythingOff();
  } else if (!anyOn) {
    doze();
  }
}
