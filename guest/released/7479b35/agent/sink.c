// The output folder: a FUSE file system that keeps names but sends every written byte to the host.
// The agent serves it, so the agent itself must never look inside.
#include "agent.h"
#include <linux/fuse.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/uio.h>

enum { MAX_WRITE = 128 << 10, MAX_NODES = 1 << 16, MAX_PATH = 4096, CACHE_SECONDS = 1 << 30, NO_REPLY = 1 };

// A node's id is its index. A removed node keeps its name, for whoever still writes to it.
static struct node {
  uint64_t parent;
  uint32_t mode, uid, gid;
  bool removed;
  char *name;
} *nodes;
static uint64_t node_count;

struct open_file {
  struct lines lines;
  bool binary;
  enum record_type type;
  char path[];
};

static struct source device;
static struct fuse_in_header *request;

static int reply(const void *data, size_t size, int error) {
  struct fuse_out_header header = {sizeof header + size, -error, request->unique};
  // This fails only for a request whose caller has been killed.
  must(writev(device.fd, (struct iovec[]){{&header, sizeof header}, {(void *)data, size}}, 2) < 0 && errno != ENOENT,
       "sink");
  return NO_REPLY;
}

static struct fuse_attr describe(uint64_t id) {
  struct node *node = &nodes[id];
  return (struct fuse_attr){.ino = id, .mode = node->mode, .nlink = 1, .uid = node->uid, .gid = node->gid};
}

static struct fuse_entry_out describe_entry(uint64_t id) {
  return (struct fuse_entry_out){
      .nodeid = id, .entry_valid = CACHE_SECONDS, .attr_valid = CACHE_SECONDS, .attr = describe(id)};
}

static bool is_child(uint64_t id, uint64_t parent) { return nodes[id].parent == parent && !nodes[id].removed; }

// Writes to this hidden file have a type of their own, so that the host can pause for them alone.
static bool is_control(uint64_t id) { return !strcmp(nodes[id].name, ".control"); }

// A null name finds any child.
static uint64_t find_child(uint64_t parent, const char *name) {
  for (uint64_t id = node_count - 1; id > FUSE_ROOT_ID; id--)
    if (is_child(id, parent) && (!name || !strcmp(nodes[id].name, name))) return id;
  return 0;
}

static uint64_t add_node(uint64_t parent, const char *name, uint32_t mode, uint32_t uid, uint32_t gid) {
  if (node_count == MAX_NODES) return 0;
  nodes[node_count] = (struct node){.parent = parent, .mode = mode, .uid = uid, .gid = gid, .name = strdup(name)};
  return node_count++;
}

// Writes the path backwards from `end`, and gives its start; null when it is too long.
static char *find_path(uint64_t id, char *start, char *end) {
  for (*--end = 0; id != FUSE_ROOT_ID; id = nodes[id].parent) {
    size_t size = strlen(nodes[id].name);
    if ((size_t)(end - start) <= size) return NULL;
    end -= size;
    memcpy(end, nodes[id].name, size);
    *--end = '/';
  }
  return end;
}

static int open_node(uint64_t id, bool created) {
  char buffer[MAX_PATH], *path = find_path(id, buffer, buffer + sizeof buffer);
  if (!path) return -ENAMETOOLONG;
  size_t size = strlen(path);
  struct open_file *file = allocate(NULL, sizeof *file + size + 1);
  strcpy(file->path, path);
  file->binary = size > 4 && !strcmp(path + size - 4, ".bin");
  file->type = is_control(id) ? CONTROL : SINK;
  struct {
    struct fuse_entry_out entry;
    struct fuse_open_out open;
  } out = {describe_entry(id), {.fh = (uintptr_t)file, .open_flags = FOPEN_DIRECT_IO}};
  return created ? reply(&out, sizeof out, 0) : reply(&out.open, sizeof out.open, 0);
}

static int reply_entry(uint64_t id, int error_if_none) {
  if (!id) return -error_if_none;
  struct fuse_entry_out entry = describe_entry(id);
  return reply(&entry, sizeof entry, 0);
}

static int reply_attributes(uint64_t id) {
  struct fuse_attr_out out = {.attr_valid = CACHE_SECONDS, .attr = describe(id)};
  return reply(&out, sizeof out, 0);
}

static int set_attributes(uint64_t id, struct fuse_setattr_in *in) {
  if (in->valid & FATTR_MODE) nodes[id].mode = (nodes[id].mode & S_IFMT) | (in->mode & 07777);
  if (in->valid & FATTR_UID) nodes[id].uid = in->uid;
  if (in->valid & FATTR_GID) nodes[id].gid = in->gid;
  return reply_attributes(id);
}

static int write_node(struct fuse_write_in *in) {
  struct open_file *file = (struct open_file *)in->fh;
  if (file->binary) emit(SINK, file->path, in + 1, in->size);
  else emit_lines(&file->lines, file->type, file->path, (char *)(in + 1), in->size);
  return reply(&(struct fuse_write_out){.size = in->size}, sizeof(struct fuse_write_out), 0);
}

static int release_node(struct fuse_release_in *in) {
  struct open_file *file = (struct open_file *)in->fh;
  flush_lines(&file->lines, file->type, file->path);
  free(file);
  return 0;
}

static int list_folder(uint64_t folder, struct fuse_read_in *in) {
  _Alignas(8) char out[4096] = {0};
  size_t used = 0;
  for (uint64_t id = in->offset + 1; id < node_count; id++) {
    if (!is_child(id, folder) || is_control(id)) continue;
    size_t name_size = strlen(nodes[id].name), size = FUSE_DIRENT_ALIGN(FUSE_NAME_OFFSET + name_size);
    if (used + size > sizeof out || used + size > in->size) break;
    struct fuse_dirent *entry = (struct fuse_dirent *)(out + used);
    *entry = (struct fuse_dirent){.ino = id, .off = id, .namelen = name_size, .type = nodes[id].mode >> 12};
    memcpy(entry->name, nodes[id].name, name_size);
    used += size;
  }
  return reply(out, used, 0);
}

static int remove_node(uint64_t id) {
  if (!id) return -ENOENT;
  if (find_child(id, NULL)) return -ENOTEMPTY;
  nodes[id].removed = true;
  return 0;
}

static int rename_node(uint64_t folder, struct fuse_rename_in *in) {
  char *from = (char *)(in + 1), *to = from + strlen(from) + 1;
  uint64_t id = find_child(folder, from), replaced = find_child(in->newdir, to);
  if (!id) return -ENOENT;
  if (replaced && remove_node(replaced)) return -ENOTEMPTY;
  free(nodes[id].name);
  nodes[id].name = strdup(to);
  nodes[id].parent = in->newdir;
  return 0;
}

// Gives 0 for an empty reply, a negative error, or NO_REPLY when none is left to send.
static int serve(uint64_t id, void *body) {
  switch (request->opcode) {
  case FUSE_INIT: {
    struct fuse_init_out out = {.major = 7, .minor = 31, .flags = FUSE_BIG_WRITES, .max_write = MAX_WRITE};
    return reply(&out, sizeof out, 0);
  }
  case FUSE_MKDIR: {
    struct fuse_mkdir_in *in = body;
    return reply_entry(add_node(id, (char *)(in + 1), S_IFDIR | in->mode, request->uid, request->gid), ENOSPC);
  }
  case FUSE_CREATE: {
    struct fuse_create_in *in = body;
    uint64_t file = add_node(id, (char *)(in + 1), in->mode, request->uid, request->gid);
    return file ? open_node(file, true) : -ENOSPC;
  }
  case FUSE_LOOKUP: return reply_entry(find_child(id, body), ENOENT);
  case FUSE_GETATTR: return reply_attributes(id);
  case FUSE_SETATTR: return set_attributes(id, body);
  case FUSE_OPEN: return open_node(id, false);
  case FUSE_WRITE: return write_node(body);
  case FUSE_RELEASE: return release_node(body);
  case FUSE_OPENDIR: return reply(&(struct fuse_open_out){0}, sizeof(struct fuse_open_out), 0);
  case FUSE_READDIR: return list_folder(id, body);
  case FUSE_UNLINK:
  case FUSE_RMDIR: return remove_node(find_child(id, body));
  case FUSE_RENAME: return rename_node(id, body);
  case FUSE_STATFS: {
    struct fuse_statfs_out out = {{.blocks = 1 << 28, .bfree = 1 << 28, .bavail = 1 << 28, .bsize = 4096, .namelen = 255}};
    return reply(&out, sizeof out, 0);
  }
  case FUSE_READ:
  case FUSE_RELEASEDIR: return 0;
  case FUSE_FORGET:
  case FUSE_BATCH_FORGET:
  case FUSE_INTERRUPT: return NO_REPLY;
  default: return -ENOSYS;
  }
}

static void on_request(struct source *source) {
  static _Alignas(8) char buffer[MAX_WRITE + 4096];
  if (read(source->fd, buffer, sizeof buffer) <= 0) {
    if (errno == ENODEV) close_source(source);
    return;
  }
  request = (struct fuse_in_header *)buffer;
  int result = serve(request->nodeid, request + 1);
  if (result != NO_REPLY) reply(NULL, 0, -result);
}

// sink PATH
int mount_sink(struct command *command) {
  nodes = allocate(NULL, MAX_NODES * sizeof *nodes);
  node_count = FUSE_ROOT_ID;
  add_node(0, "", S_IFDIR | 0777, 0, 0);
  device = (struct source){open("/dev/fuse", O_RDWR | O_NONBLOCK | O_CLOEXEC), on_request};
  char options[96];
  sprintf(options, "fd=%d,rootmode=40000,user_id=0,group_id=0,allow_other", device.fd);
  if (mount("output", command->word[1], "fuse", MS_NODEV | MS_NOSUID, options)) return -1;
  add_source(&device);
  return 0;
}
