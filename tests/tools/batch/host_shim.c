/* Preloaded into a tool: makes this host look like another. Each variable turns on one change.
 *
 *   HOST_FLOCK_ERROR   flock fails with this errno, as on Lustre or NFS without locks
 *   HOST_NO_TMPFILE    open refuses O_TMPFILE, as on NFS
 *   HOST_PROC          a folder that stands in for /proc/self/{cgroup,mountinfo}
 *   HOST_PAGE_SIZE     the page size that sysconf reports, and to which maps are aligned
 *   HOST_MEMORY_FULL   once this file exists, anonymous maps fail, as under strict overcommit
 *   HOST_MPI_SINGLE    MPI grants only MPI_THREAD_SINGLE
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

static long setting(const char *name) {
    const char *text = getenv(name);
    return text ? atol(text) : 0;
}

int flock(int fd, int operation) {
    if (!setting("HOST_FLOCK_ERROR")) return REAL(flock)(fd, operation);
    errno = setting("HOST_FLOCK_ERROR");
    return -1;
}

int open64(const char *path, int flags, ...) {
    va_list rest;
    va_start(rest, flags);
    int mode = va_arg(rest, int);
    va_end(rest);
    if (setting("HOST_NO_TMPFILE") && (flags & O_TMPFILE) == O_TMPFILE) {
        errno = EOPNOTSUPP;
        return -1;
    }
    char other[PATH_MAX];
    int is_table = !strcmp(path, "/proc/self/cgroup") || !strcmp(path, "/proc/self/mountinfo");
    if (is_table && getenv("HOST_PROC")) {
        snprintf(other, sizeof other, "%s%s", getenv("HOST_PROC"), strrchr(path, '/'));
        path = other;
    }
    return REAL(open64)(path, flags, mode);
}

long sysconf(int name) {
    if (name == _SC_PAGESIZE && setting("HOST_PAGE_SIZE")) return setting("HOST_PAGE_SIZE");
    return REAL(sysconf)(name);
}

void *mmap64(void *at, size_t len, int protection, int flags, int fd, off64_t offset) {
    const char *mark = getenv("HOST_MEMORY_FULL");
    if (mark && (flags & MAP_ANONYMOUS) && access(mark, F_OK) == 0) {
        errno = ENOMEM;
        return MAP_FAILED;
    }
    size_t page = setting("HOST_PAGE_SIZE");
    if (page && !at) {
        void *room = REAL(mmap64)(NULL, len + page, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        at = (void *)(((size_t)room + page - 1) / page * page);
        flags |= MAP_FIXED;
    }
    return REAL(mmap64)(at, len, protection, flags, fd, offset);
}

int MPI_Init_thread(int *argc, char ***argv, int wanted, int *granted) {
    return REAL(MPI_Init_thread)(argc, argv, setting("HOST_MPI_SINGLE") ? 0 : wanted, granted);
}
