// Meters one customer's API calls. Each connection sends one line, and gets one back:
//   CALL      counts a call
//   RATE      gives the calls per second of late
//   INVOICE   gives what the calls so far have cost
#define _GNU_SOURCE
#include <netinet/in.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum { PORT = 7000, WORKERS = 2, WINDOW = 5 };

struct plan {
  const char *name;
  long cents_per_call;
};

static const struct plan standard = {"standard", 3};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static long calls_in_all, calls_this_second;
// A ring with the calls of each of the last seconds.
static long recent[WINDOW];
static const struct plan *plan;
static int next_slot, listener;

static void close_second(void) {
  recent[next_slot] = calls_this_second;
  calls_this_second = 0;
  if (++next_slot > WINDOW) next_slot = 0;
}

static void *run_clock(void *unused) {
  pthread_setname_np(pthread_self(), "clock");
  for (;;) {
    sleep(1);
    pthread_mutex_lock(&lock);
    close_second();
    pthread_mutex_unlock(&lock);
  }
}

static double average_rate(void) {
  long sum = 0;
  for (int slot = 0; slot < WINDOW; slot++) sum += recent[slot];
  return (double)sum / WINDOW;
}

static long price(long calls) {
  return calls * plan->cents_per_call;
}

static void answer(int client, const char *request) {
  if (!strcmp(request, "CALL\n")) {
    calls_this_second++;
    dprintf(client, "%ld\n", ++calls_in_all);
  } else if (!strcmp(request, "RATE\n")) {
    dprintf(client, "%.1f\n", average_rate());
  } else if (!strcmp(request, "INVOICE\n")) {
    printf("invoicing %ld calls\n", calls_in_all);
    long cents = price(calls_in_all);
    dprintf(client, "%ld cents on the %s plan\n", cents, plan->name);
  } else {
    dprintf(client, "unknown request\n");
  }
}

static void *run_worker(void *unused) {
  pthread_setname_np(pthread_self(), "worker");
  for (;;) {
    char request[64] = "";
    int client = accept(listener, NULL, NULL);
    if (read(client, request, sizeof request - 1) > 0) {
      pthread_mutex_lock(&lock);
      answer(client, request);
      pthread_mutex_unlock(&lock);
    }
    close(client);
  }
}

int main(void) {
  setlinebuf(stdout);
  plan = &standard;
  struct sockaddr_in address = {.sin_family = AF_INET, .sin_port = htons(PORT)};
  listener = socket(AF_INET, SOCK_STREAM, 0);
  if (bind(listener, (struct sockaddr *)&address, sizeof address) || listen(listener, 16)) {
    perror("cannot listen");
    return 1;
  }
  printf("listening on port %d, with the %s plan\n", PORT, plan->name);
  pthread_t thread;
  for (int count = 0; count < WORKERS; count++) pthread_create(&thread, NULL, run_worker, NULL);
  pthread_create(&thread, NULL, run_clock, NULL);
  return pthread_join(thread, NULL);
}
