// Loads the saved state of the CPU and the devices, as often as the server asks. QEMU itself does so only once.
#include "plugin.h"

// A saved state begins with a magic number and a version, which QEMU's loader of devices does not expect.
enum { HEADER_SIZE = 8 };

// After loading a CPU, QEMU drops every translation, as it cannot know which pages were replaced. memory.c does
// know, so that step is removed. Its only other job is to flush the TLB, which the x86 CPU's own loader does too.
bool keep_translations_on_load(void) {
  if (strcmp(vmstate_cpu_common.name, "cpu_common")) return false;
  void *page = (void *)((uintptr_t)&vmstate_cpu_common.after_load & -(uintptr_t)PAGE);
  if (mprotect(page, PAGE, PROT_READ | PROT_WRITE)) return false;
  vmstate_cpu_common.after_load = NULL;
  return !mprotect(page, PAGE, PROT_READ);
}

// The request holds `size` bytes of saved state.
void load_devices(uint32_t size) {
  char *state = malloc(size);
  must(!state || size < HEADER_SIZE, "hold the saved state");
  receive(state, size);
  int file = memfd_create("devices", 0);
  must(pwrite(file, state + HEADER_SIZE, size - HEADER_SIZE, 0) != size - HEADER_SIZE, "copy the saved state");
  free(state);

  clear_probes();
  // A saved state leaves out the parts that have their values from reset, so the machine must have those too.
  qemu_system_reset(RESET_FOR_SNAPSHOT);
  Channel *channel = qio_channel_file_new_fd(file);
  Stream *stream = qemu_file_new_input(channel);
  object_unref(channel);
  must(qemu_load_device_state(stream) < 0, "load the saved state");
  qemu_fclose(stream);
  reply(NULL, 0);
}
