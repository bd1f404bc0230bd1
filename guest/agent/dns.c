// Answers DNS queries inside containers' network namespaces, from tables that the host writes.
// Serving from the agent adds no process to start and no timer, and the packets never meet a network fault.
//
// A table is a text file with a line for each address: CGROUP ADDRESS NAME...
// A line counts only while its cgroup has a process. Its first name answers reverse lookups.
#include "agent.h"
#include <arpa/inet.h>
#include <ctype.h>
#include <sched.h>
#include <stddef.h>
#include <sys/random.h>
#include <sys/socket.h>

// Sizes are in bytes. A query is a header, a name of at most 255 bytes and a few options.
enum { HEADER_SIZE = 12, MAX_QUERY = 1024, PLAIN_UDP_SIZE = 512, MAX_REPLY = 8192, MAX_NAME = 256 };
enum { PORT = 53, TTL_SECONDS = 600, MAX_ADDRESSES = 256, MAX_CONNECTIONS = 64 };
enum { TYPE_A = 1, TYPE_PTR = 12, TYPE_OPT = 41, CLASS_INTERNET = 1 };
enum { IS_REPLY = 0x8000, TRUNCATED = 0x200, WANTS_RECURSION = 0x100, HAS_RECURSION = 0x80, NO_SUCH_NAME = 3 };
// In a table's name, this stands for any Compose project name. No host name can contain it.
enum { ANY_PROJECT = '#' };

// The service of one network namespace.
struct server {
  struct source udp, tcp;
  int connections;
  // The paths of its tables, in the order to search them. A null ends the list.
  char *tables[];
};

struct connection {
  struct source source;
  struct server *server;
  size_t size;
  uint8_t received[2 + MAX_QUERY];
};

struct found {
  int count;
  struct in_addr addresses[MAX_ADDRESSES];
  // The length of the names that gave `addresses`, wildcards aside. A longer match replaces a shorter.
  size_t closeness;
  // The answer to a reverse lookup, or empty.
  char name[MAX_NAME];
};

static bool matches(const char *pattern, const char *name) {
  for (; *pattern != ANY_PROJECT; pattern++, name++) {
    if (tolower(*pattern) != tolower(*name)) return false;
    if (!*name) return true;
  }
  while (isalnum(*name) || *name == '-' || *name == '_')
    if (matches(pattern + 1, ++name)) return true;
  return false;
}

static size_t count_literal(const char *pattern) {
  size_t count = 0;
  for (; *pattern; pattern++) count += *pattern != ANY_PROJECT;
  return count;
}

static bool has_process(const char *cgroup) {
  char text[512];
  snprintf(text, sizeof text, "%s/cgroup.events", cgroup);
  int events = open(text, O_RDONLY | O_CLOEXEC);
  bool populated = read(events, text, sizeof text) > 0 && !strncmp(text, "populated 1", 11);
  close(events);
  return populated;
}

// `reversed` is the address that a reverse lookup asks about, and null in any other query.
static void search_line(char *line, const char *name, const struct in_addr *reversed, struct found *found) {
  const char *cgroup = strsep(&line, " "), *written = strsep(&line, " ");
  struct in_addr address;
  if (!line || !inet_aton(written, &address)) return;
  if (reversed) {
    if (address.s_addr == reversed->s_addr && has_process(cgroup))
      snprintf(found->name, MAX_NAME, "%s", strsep(&line, " \n"));
    return;
  }
  size_t closeness = 0;
  for (const char *pattern; (pattern = strsep(&line, " \n"));)
    if (matches(pattern, name) && count_literal(pattern) > closeness) closeness = count_literal(pattern);
  if (!closeness || closeness < found->closeness) return;
  if (closeness > found->closeness) found->closeness = closeness, found->count = 0;
  if (found->count < MAX_ADDRESSES && has_process(cgroup)) found->addresses[found->count++] = address;
}

static bool parse_reverse(const char *name, struct in_addr *address) {
  uint8_t *byte = (uint8_t *)address;
  int end = 0;
  sscanf(name, "%3hhu.%3hhu.%3hhu.%3hhu.%n", byte + 3, byte + 2, byte + 1, byte, &end);
  return end && !strcasecmp(name + end, "in-addr.arpa");
}

// The first table that has an answer gives all of it.
static void search(const struct server *server, const char *name, int type, struct found *found) {
  static char *line;
  static size_t room;
  struct in_addr address;
  bool is_reverse = type == TYPE_PTR && parse_reverse(name, &address);
  for (char *const *path = server->tables; *path && !found->count && !*found->name; path++) {
    FILE *table = fopen(*path, "re");
    if (!table) continue;
    while (getline(&line, &room, table) > 0) search_line(line, name, is_reverse ? &address : NULL, found);
    fclose(table);
  }
}

static int get_number(const uint8_t *at) { return at[0] << 8 | at[1]; }

static uint8_t *put_number(uint8_t *at, int number) {
  at[0] = number >> 8, at[1] = number;
  return at + 2;
}

// Reads the question's name as dotted text. Gives the offset of the question's end, or 0 if it is malformed.
static size_t read_question(const uint8_t *query, size_t size, char name[MAX_NAME]) {
  if (size <= HEADER_SIZE || get_number(query + 2) & IS_REPLY || get_number(query + 4) != 1) return 0;
  size_t at = HEADER_SIZE, length = 0;
  for (size_t label; (label = query[at++]); at += label) {
    if (label > 63 || at + label >= size || length + label + 1 >= MAX_NAME) return 0;
    if (length) name[length++] = '.';
    memcpy(name + length, query + at, label);
    length += label;
  }
  name[length] = 0;
  return at + 4 <= size ? at + 4 : 0;
}

// Gives the encoded size, or 0 for a name that DNS cannot carry.
static size_t encode_name(char *name, uint8_t encoded[MAX_NAME + 1]) {
  size_t size = 0;
  for (const char *label; (label = strsep(&name, "."));) {
    size_t length = strlen(label);
    if (!length || length > 63) return 0;
    encoded[size] = length;
    memcpy(encoded + size + 1, label, length);
    size += length + 1;
  }
  encoded[size++] = 0;
  return size < MAX_NAME ? size : 0;
}

struct reply {
  uint8_t *bytes;
  size_t size, limit;
  int flags, records;
};

static void add_record(struct reply *reply, int type, const void *data, size_t size) {
  // The record names its subject by pointing at the question.
  const int fields[] = {0xc000 | HEADER_SIZE, type, CLASS_INTERNET, 0, TTL_SECONDS, size};
  enum { FIELDS = sizeof fields / sizeof *fields };
  if (reply->size + 2 * FIELDS + size > reply->limit) {
    reply->flags |= TRUNCATED;
    return;
  }
  uint8_t *at = reply->bytes + reply->size;
  for (int i = 0; i < FIELDS; i++) at = put_number(at, fields[i]);
  memcpy(at, data, size);
  reply->size += 2 * FIELDS + size;
  reply->records++;
}

// As in Docker, each reply has its addresses in a random order. Here the kernel's random numbers follow the seed.
static void add_addresses(struct reply *reply, struct found *found) {
  for (int left = found->count; left > 0; left--) {
    uint32_t random = 0;
    if (left > 1) must(getrandom(&random, sizeof random, GRND_INSECURE) < 0, "getrandom");
    add_record(reply, TYPE_A, &found->addresses[random % left], sizeof(struct in_addr));
    found->addresses[random % left] = found->addresses[left - 1];
  }
}

// A client accepts a UDP reply over 512 bytes only if an EDNS record after its question says so.
static size_t find_udp_limit(const uint8_t *rest, size_t size) {
  int offered = size >= 5 && !rest[0] && get_number(rest + 1) == TYPE_OPT ? get_number(rest + 3) : 0;
  return offered < PLAIN_UDP_SIZE ? PLAIN_UDP_SIZE : offered < MAX_REPLY ? offered : MAX_REPLY;
}

// Fills `bytes` with the reply and gives its size, or 0 for a malformed query, which gets no reply.
static size_t answer(const struct server *server, const uint8_t *query, size_t size, bool is_udp, uint8_t *bytes) {
  char name[MAX_NAME];
  size_t end = read_question(query, size, name);
  if (!end) return 0;
  int type = get_number(query + end - 4);
  struct found found = {0};
  search(server, name, type, &found);

  struct reply reply = {
      .bytes = memcpy(bytes, query, end),
      .size = end,
      .limit = is_udp ? find_udp_limit(query + end, size - end) : MAX_REPLY,
      .flags = IS_REPLY | HAS_RECURSION | (get_number(query + 2) & WANTS_RECURSION),
  };
  uint8_t encoded[MAX_NAME + 1];
  size_t encoded_size = encode_name(found.name, encoded);
  if (encoded_size) add_record(&reply, TYPE_PTR, encoded, encoded_size);
  else if (!found.count) reply.flags |= NO_SUCH_NAME;
  else if (type == TYPE_A) add_addresses(&reply, &found);
  put_number(bytes + 2, reply.flags);
  memset(put_number(bytes + 6, reply.records), 0, 4);
  return reply.size;
}

static void on_datagram(struct source *source) {
  uint8_t query[MAX_QUERY], reply[MAX_REPLY];
  struct sockaddr_in client;
  socklen_t client_size = sizeof client;
  ssize_t size = recvfrom(source->fd, query, sizeof query, 0, (struct sockaddr *)&client, &client_size);
  if (size > 0) size = answer((struct server *)source, query, size, true, reply);
  if (size > 0) sendto(source->fd, reply, size, 0, (struct sockaddr *)&client, client_size);
}

// Over TCP, each message follows its size. Gives false if the connection should close.
static bool continue_query(struct connection *connection) {
  uint8_t *received = connection->received, reply[2 + MAX_REPLY];
  size_t wanted = connection->size < 2 ? 2 : 2 + get_number(received);
  if (wanted > sizeof connection->received) return false;
  ssize_t added = read(connection->source.fd, received + connection->size, wanted - connection->size);
  if (added <= 0) return added < 0 && errno == EAGAIN;
  connection->size += added;
  if (connection->size < wanted || wanted == 2) return true;
  connection->size = 0;
  ssize_t size = answer(connection->server, received + 2, wanted - 2, false, reply + 2);
  put_number(reply, size);
  return size && send(connection->source.fd, reply, 2 + size, MSG_NOSIGNAL) == 2 + size;
}

static void on_stream(struct source *source) {
  struct connection *connection = (struct connection *)source;
  if (continue_query(connection)) return;
  connection->server->connections--;
  close_source(source);
  free(connection);
}

static void on_connection(struct source *source) {
  struct server *server = (struct server *)((char *)source - offsetof(struct server, tcp));
  int stream = accept4(source->fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
  if (stream < 0 || server->connections >= MAX_CONNECTIONS) return (void)close(stream);
  struct connection *connection = allocate(NULL, sizeof *connection);
  connection->source = (struct source){stream, on_stream};
  connection->server = server;
  server->connections++;
  add_source(&connection->source);
}

static int listen_at(const char *address, int type) {
  struct sockaddr_in place = {.sin_family = AF_INET, .sin_port = htons(PORT), .sin_addr = {inet_addr(address)}};
  int listener = socket(AF_INET, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
  // These options let a container's own name server listen on all addresses, if it sets one of them too.
  setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int));
  setsockopt(listener, SOL_SOCKET, SO_REUSEPORT, &(int){1}, sizeof(int));
  if (bind(listener, (struct sockaddr *)&place, sizeof place)) return -1;
  return type == SOCK_STREAM && listen(listener, MAX_CONNECTIONS) ? -1 : listener;
}

// dns NAMESPACE ADDRESS TABLE...
int serve_dns(struct command *command) {
  enum { FIRST_TABLE = 3 };
  int own = open("/proc/self/ns/net", O_RDONLY | O_CLOEXEC), other = open(command->word[1], O_RDONLY | O_CLOEXEC);
  int udp = setns(other, CLONE_NEWNET) ? -1 : listen_at(command->word[2], SOCK_DGRAM);
  int tcp = udp < 0 ? -1 : listen_at(command->word[2], SOCK_STREAM);
  int error = errno;
  must(setns(own, CLONE_NEWNET), "setns");
  close(own), close(other);
  errno = error;
  if (tcp < 0) return -1;
  struct server *server = allocate(NULL, sizeof *server + (command->count - FIRST_TABLE + 1) * sizeof(char *));
  for (int i = FIRST_TABLE; i < command->count; i++) server->tables[i - FIRST_TABLE] = strdup(command->word[i]);
  server->udp = (struct source){udp, on_datagram};
  server->tcp = (struct source){tcp, on_connection};
  add_source(&server->udp);
  add_source(&server->tcp);
  return 0;
}
