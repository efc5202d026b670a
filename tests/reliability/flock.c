// Replaces flock(2), when preloaded, with that of the file system named by TEST_FILE_SYSTEM.

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

int flock(int fd, int operation) {
    if (strcmp(getenv("TEST_FILE_SYSTEM"), "NoLocks") == 0) {
        errno = ENOLCK;
        return -1;
    }
    // Each process is an NFS client of its own, so no other sees its lock on a directory.
    struct stat status;
    if (fstat(fd, &status) == 0 && S_ISDIR(status.st_mode)) {
        return 0;
    }
    int access = fcntl(fd, F_GETFL) & O_ACCMODE;
    if ((operation & LOCK_EX && access == O_RDONLY) || (operation & LOCK_SH && access == O_WRONLY)) {
        errno = EBADF;
        return -1;
    }
    return syscall(SYS_flock, fd, operation);
}
