// Eight choices of one in four, with no assertion on the way. Only `maze guidance` or `maze coverage` tells of each.
#include <dlfcn.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define FIND(type, name, ...) ((type(*)(__VA_ARGS__))dlsym(library, name))

int main(int count, char **words) {
  if (count != 2) return 2;
  void *library = dlopen("/usr/lib/libvoidstar.so", RTLD_NOW);
  size_t offset = FIND(size_t, "init_coverage_module", size_t, const char *)(8, "maze");
  for (int depth = 0; depth < 8; depth++) {
    usleep(200000);
    if (FIND(uint64_t, "fuzz_get_random", void)() % 4) return 1;
    char record[200];
    int size = sprintf(record,
                       "{\"antithesis_guidance\":{\"message\":\"depth\",\"guidance_type\":\"numeric\",\"maximize\":true,"
                       "\"guidance_data\":{\"left\":%d,\"right\":0}}}",
                       depth);
    if (!strcmp(words[1], "coverage")) FIND(bool, "notify_coverage", size_t)(offset + depth);
    else FIND(void, "fuzz_json_data", const char *, size_t)(record, size);
  }
}
