// Two instructions that the plugin adds to: RDRAND, to make it repeat, and HLT, to make waiting quicker.
#include "plugin.h"

// The address of `random_state` in guest/agent/mailbox.c.
enum { RANDOM_STATE_AT = (128 << 20) + 56 };

static uint64_t (*qemu_rdrand)(void *registers);
static void (*qemu_hlt)(void *registers);

// QEMU keeps its generator where no snapshot saves it. This one, SplitMix64, keeps its state in guest RAM, where
// the agent stirs each seed in. RDSEED comes here too. Histories depend on these numbers, so they must never change.
static uint64_t rdrand(void *registers) {
  // QEMU's own helper sets the flags.
  qemu_rdrand(registers);
  uint64_t *state = (uint64_t *)(find_ram() + RANDOM_STATE_AT);
  uint64_t value = *state += 0x9e3779b97f4a7c15;
  value = (value ^ value >> 30) * 0xbf58476d1ce4e5b9;
  value = (value ^ value >> 27) * 0x94d049bb133111eb;
  return value ^ value >> 31;
}

// QEMU skips idle time on its main thread, which costs two wake-ups of a host thread for each one of the guest.
// This calls the same function on the CPU's own thread, with the same locks, taken in QEMU's order.
static void skip_idle_time(Cpu *, void *) {
  bql_unlock();
  replay_mutex_lock();
  bql_lock_impl(__FILE__, __LINE__);
  icount_start_warp_timer();
  replay_mutex_unlock();
}

static void hlt(void *registers) {
  async_run_on_cpu(qemu_get_cpu(0), skip_idle_time, NULL);
  qemu_hlt(registers);
}

void replace_helpers(void) {
  qemu_rdrand = helper_info_rdrand.function;
  helper_info_rdrand.function = rdrand;
  qemu_hlt = helper_info_hlt.function;
  helper_info_hlt.function = hlt;
}
