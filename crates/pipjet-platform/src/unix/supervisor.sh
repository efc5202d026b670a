# Each line lists all of the parent's children. The input ends when the parent dies.
while read -r line; do roots=$line; done

children() {
    if [ -e /proc/self/status ]; then
        for file in $(grep -l "^PPid:[[:space:]]*$1\$" /proc/[0-9]*/status); do
            file=${file%/status}
            echo "${file#/proc/}"
        done
    else
        pgrep -P "$1"
    fi
}

# Stopping a process keeps it from starting another after its children have been listed.
collect() {
    kill -s STOP "$1" || return
    targets="$targets $1"
    for child in $(children "$1"); do collect "$child"; done
}

send() {
    for target in $targets; do kill -s "$1" -- "$target"; done
}

# The input ends just before the children are orphaned. If one were stopped by then, the kernel
# would send its group SIGHUP, and it could exit before its own children were listed.
while [ -n "$(children "$PPID")" ]; do sleep 0.01; done

# A root's process group also has the descendants whose parents have exited.
for root in $roots; do
    targets="$targets -$root"
    collect "$root"
done

# They are asked to exit first, so that they can remove their lock files.
send TERM
send CONT
sleep 0.25
send KILL
