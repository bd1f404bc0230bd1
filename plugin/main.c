// QEMU loads this as `-plugin FILE,socket=FD,hits=FD`. Without the arguments it only shows that the plugin fits.
#include "plugin.h"

#define EXPORTED __attribute__((visibility("default")))

EXPORTED int qemu_plugin_version = 4;

uint64_t plugin_id;

EXPORTED int qemu_plugin_install(uint64_t id, const void *, int count, char **arguments) {
  plugin_id = id;
  if (!keep_translations_on_load()) return 1;
  replace_helpers();
  for (int i = 0; i < count; i++) {
    if (!strncmp(arguments[i], "socket=", 7)) serve_requests(arguments[i][7] - '0');
    if (!strncmp(arguments[i], "hits=", 5)) report_hits_on(arguments[i][5] - '0');
  }
  return 0;
}
