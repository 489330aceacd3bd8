/* Preloaded, it makes files under $FAULTY_FOLDER behave as on a cluster. Each process is a node.

   FLOCK_ERRNO   what flock fails with
   SYNC_ERRNO    what syncing a folder fails with
   REMEMBER      open goes by the first lookup of a name, even one that found nothing, unless this
                 process has changed the name itself. "always", or "until-listed" as NFS has it.
*/
#define _GNU_SOURCE
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

static struct { char *path; int file; } known[4096];
static int count;

static int is_faulty(const char *path) {
    const char *folder = getenv("FAULTY_FOLDER");
    return folder && !strncmp(path, folder, strlen(folder));
}

static int fails(int file, const char *variable) {
    char link[32], path[PATH_MAX] = "";
    sprintf(link, "/proc/self/fd/%d", file);
    if (!getenv(variable) || readlink(link, path, PATH_MAX - 1) < 0 || !is_faulty(path)) return 0;
    errno = atoi(getenv(variable));
    return 1;
}

int flock(int file, int operation) {
    return fails(file, "FLOCK_ERRNO") ? -1 : REAL(flock)(file, operation);
}

int fsync(int file) {
    struct stat status;
    int is_folder = !fstat(file, &status) && S_ISDIR(status.st_mode);
    return is_folder && fails(file, "SYNC_ERRNO") ? -1 : REAL(fsync)(file);
}

/* A name, or all names in a folder. */
static void forget(const char *path, int within) {
    for (int n = is_faulty(path) ? count - 1 : -1; n >= 0; n--) {
        size_t length = within ? (size_t)(strrchr(known[n].path, '/') - known[n].path) : PATH_MAX;
        if (!strncmp(known[n].path, path, length) && (!within || !path[length])) {
            close(known[n].file);
            known[n] = known[--count];
        }
    }
}

static int open_remembered(const char *path, int flags, int mode) {
    if (!is_faulty(path) || !getenv("REMEMBER")) return REAL(open64)(path, flags, mode);
    for (int n = 0; n < count; n++) {
        if (strcmp(known[n].path, path)) continue;
        if (known[n].file >= 0) {
            char link[32];
            sprintf(link, "/proc/self/fd/%d", known[n].file);
            return REAL(open64)(link, flags, mode);
        }
        if (!(flags & O_CREAT)) return errno = ENOENT, -1;
    }
    forget(path, 0);
    int file = REAL(open64)(path, flags, mode), error = errno;
    known[count].path = strdup(path);
    known[count++].file = REAL(open64)(path, O_PATH | O_CLOEXEC);
    return errno = error, file;
}

int open64(const char *path, int flags, ...) {
    va_list rest;
    va_start(rest, flags);
    int mode = flags & O_CREAT || (flags & O_TMPFILE) == O_TMPFILE ? va_arg(rest, int) : 0;
    va_end(rest);
    return open_remembered(path, flags, mode);
}

int open(const char *path, int flags, ...) __attribute__((alias("open64")));

int rename(const char *from, const char *to) {
    forget(from, 0), forget(to, 0);
    return REAL(rename)(from, to);
}

int unlink(const char *path) {
    forget(path, 0);
    return REAL(unlink)(path);
}

DIR *opendir(const char *path) {
    if (getenv("REMEMBER") && !strcmp(getenv("REMEMBER"), "until-listed")) forget(path, 1);
    return REAL(opendir)(path);
}
