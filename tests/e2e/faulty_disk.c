// Preloaded into gsim, this makes the folder $FAULTY_DISK a disk that a test can fill or stall, with
// no privileges. It is full while the file $FAULTY_DISK.full exists, and stalled while .stalled does.
#define _GNU_SOURCE
#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

static int has_fault(const char *disk, const char *fault) {
    char flag[PATH_MAX];
    snprintf(flag, sizeof flag, "%s.%s", disk, fault);
    return access(flag, F_OK) == 0;
}

static int is_on(const char *disk, int fd) {
    char link[32], path[PATH_MAX] = {0};
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    return readlink(link, path, sizeof path - 1) > 0 && strncmp(path, disk, strlen(disk)) == 0;
}

ssize_t write(int fd, const void *bytes, size_t count) {
    const char *disk = getenv("FAULTY_DISK");
    if (disk && is_on(disk, fd)) {
        while (has_fault(disk, "stalled")) usleep(10000);
        if (has_fault(disk, "full")) {
            errno = ENOSPC;
            return -1;
        }
    }
    return syscall(SYS_write, fd, bytes, count);
}
