// The server's requests, which arrive only while the guest is paused. server/machine/qemu/plugin.ts sends them.
// A request is two 32-bit numbers, its kind and a count, and then its data. A reply is a size, and that many bytes.
#include "plugin.h"
#include <errno.h>
#include <stdio.h>

static int server;

static void (*const handlers[])(uint32_t count) = {
    take_written, write_pages, revert_pages, load_devices, set_probes, begin_coverage, take_coverage};

void must(bool failed, const char *what) {
  if (!failed) return;
  dprintf(2, "multiverse plugin: cannot %s\n", what);
  _exit(1);
}

int use_socket(int socket) {
  int old = server;
  server = socket;
  return old;
}

void receive(void *bytes, size_t size) {
  for (size_t done = 0; done < size;) {
    ssize_t count = read(server, (char *)bytes + done, size - done);
    must(!count || (count < 0 && errno != EINTR), "read a request");
    if (count > 0) done += count;
  }
}

static void send_all(const void *bytes, size_t size) {
  for (size_t done = 0; done < size;) {
    ssize_t count = write(server, (const char *)bytes + done, size - done);
    must(count < 0 && errno != EINTR, "reply");
    if (count > 0) done += count;
  }
}

void reply(const void *bytes, uint32_t size) {
  send_all(&size, sizeof size);
  send_all(bytes, size);
}

static void on_request(void *) {
  struct {
    uint32_t kind, count;
  } request;
  receive(&request, sizeof request);
  must(request.kind >= sizeof handlers / sizeof *handlers, "understand a request");
  handlers[request.kind](request.count);
}

void serve_requests(int socket) {
  server = socket;
  qemu_set_fd_handler(socket, on_request, NULL, NULL);
}
