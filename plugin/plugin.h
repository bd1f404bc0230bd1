// Our plugin in QEMU. It rewinds a paused machine in place, so that the guest's translated code is kept, and it lets
// the server watch a running one.
#pragma once
#define _GNU_SOURCE
#include "qemu.h"
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { PAGE = 4096 };

// requests.c
void serve_requests(int socket);
// Makes `receive` and `reply` use another socket, and gives the one that they used.
int use_socket(int socket);
// Reads the next bytes of the current request.
void receive(void *bytes, size_t size);
void reply(const void *bytes, uint32_t size);
// Ends QEMU when `failed`. The message reaches the server through stderr.
void must(bool failed, const char *what);

// memory.c
uint8_t *find_ram(void);
void take_written(uint32_t);
void write_pages(uint32_t count);
void revert_pages(uint32_t count);

// devices.c
bool keep_translations_on_load(void);
void load_devices(uint32_t size);

// probes.c
void report_hits_on(int socket);
void set_probes(uint32_t count);
void clear_probes(void);

// coverage.c
void begin_coverage(uint32_t);
void take_coverage(uint32_t);

// main.c
extern uint64_t plugin_id;

// cpu.c
void replace_helpers(void);
