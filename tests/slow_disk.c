/* For LD_PRELOAD: a file system that pauses. It holds the paths that contain $SLOW_PART.
   Writes, syncs, stats and chdirs there wait while the file $SLOW_GATE exists; each sync also takes
   $SLOW_SYNC seconds, and adds a byte to $SLOW_COUNT. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

static int pause_for_path(const char *path) {
    const char *part = getenv("SLOW_PART"), *gate = getenv("SLOW_GATE");
    if (!part || !strstr(path, part)) return 0;
    while (gate && !access(gate, F_OK)) poll(NULL, 0, 20);
    return 1;
}

static int pause_for_descriptor(int descriptor) {
    char name[40], path[PATH_MAX];
    sprintf(name, "/proc/self/fd/%d", descriptor);
    ssize_t length = readlink(name, path, PATH_MAX - 1);
    path[length < 0 ? 0 : length] = 0;
    return pause_for_path(path);
}

ssize_t write(int descriptor, const void *data, size_t size) {
    pause_for_descriptor(descriptor);
    return syscall(SYS_write, descriptor, data, size);
}

int fsync(int descriptor) {
    if (pause_for_descriptor(descriptor)) {
        const char *seconds = getenv("SLOW_SYNC"), *count = getenv("SLOW_COUNT");
        if (seconds) poll(NULL, 0, 1000 * atof(seconds));
        if (count) {
            int tally = open(count, O_WRONLY | O_APPEND | O_CREAT, 0666);
            syscall(SYS_write, tally, ".", 1);
            close(tally);
        }
    }
    return syscall(SYS_fsync, descriptor);
}

int stat64(const char *path, struct stat64 *status) {
    pause_for_path(path);
    return fstatat64(AT_FDCWD, path, status, 0);
}

int chdir(const char *path) {
    pause_for_path(path);
    return syscall(SYS_chdir, path);
}
