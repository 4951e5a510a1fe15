/* Preloaded into a tool: fails call number FAULT_AT among its reads by position, writes, syncs and
 * renames, and then creates the file FAULT_MARK. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

static long calls;

static int is_due(int error) {
    if (__atomic_add_fetch(&calls, 1, __ATOMIC_SEQ_CST) != atol(getenv("FAULT_AT"))) return 0;
    close(creat(getenv("FAULT_MARK"), 0600));
    errno = error;
    return 1;
}

#define FAIL(type, name, parameters, arguments, applies, error)                                   \
    type name parameters {                                                                        \
        if ((applies) && is_due(error)) return -1;                                                \
        return ((type(*) parameters)dlsym(RTLD_NEXT, #name))arguments;                            \
    }

FAIL(ssize_t, write, (int fd, const void *bytes, size_t len), (fd, bytes, len), fd > 2, ENOSPC)
FAIL(ssize_t, pwrite64, (int fd, const void *bytes, size_t len, off64_t at), (fd, bytes, len, at), 1, ENOSPC)
/* The first 8 bytes only tell a graph file from an edge list. */
FAIL(ssize_t, pread64, (int fd, void *bytes, size_t len, off64_t at), (fd, bytes, len, at), len != 8, EIO)
FAIL(int, ftruncate64, (int fd, off64_t len), (fd, len), 1, ENOSPC)
FAIL(int, fsync, (int fd), (fd), 1, EIO)
FAIL(int, rename, (const char *from, const char *to), (from, to), 1, EIO)
