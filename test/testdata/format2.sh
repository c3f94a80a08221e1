#!/bin/bash
# How format2.tar.gz was made: as root, with the first release of format 2 in the PATH.
# A later release must open that archive as it is, so this is a record, not a build step.
set -eu
testdata=$(realpath "$(dirname "$0")")
work=$(mktemp -d)
cd "$work"
export IPFSRING_DATA=data
start() {
	ipfsring mount ring --log-level error --name fixture --history 36500d --trash 36500d "$@" &
	daemon=$!
	until mountpoint -q ring; do kill -0 $daemon; sleep 0.1; done
}
ctl() { ipfsring ctl -q "$@" > /dev/null; }
key() { sha1sum | head -c 40; }
trap 'mountpoint -q ring && ipfsring unmount ring; rm -rf --one-file-system "$work"' EXIT

tar --no-same-owner -xzf "$testdata/format1.tar.gz"
start --history 0
ctl restore "$(echo removed | key)"
# All that stays of this name is when it went.
echo brief > ring/brief
rm ring/brief
ctl gc
ipfsring unmount ring

start
mkdir ring/notes
echo first > ring/notes/day
setfattr -n user.mood -v calm ring/notes/day
mkfifo ring/notes/pipe
yes text | head -c 1M > ring/notes/packed
truncate -s 8M ring/notes/packed
ctl tag add v1
echo second > ring/notes/day
rm -r ring/notes

mkdir ring/kinds
mknod ring/kinds/device c 1 3
setfacl -m u:12:rx -m d:g:34:r ring/kinds
truncate -s 3M ring/kinds/zeros
# It has midstates, and enough fragments for a second level in its index.
yes level | head -c 300M > ring/kinds/long
chmod 666 ring/kinds/long
ipfsring unmount ring

start --compress best
seq 2000 > ring/kinds/best
# Compaction compresses bodies, heads and nodes.
ctl gc
# With a second zone the names are journaled, and copied to the ring.
ctl machine add spare --id 60 --zone other
ctl status --wait
ipfsring unmount ring

start
ctl rm "$(echo removed | key)"
mv ring/kinds/best ring/kinds/renamed
echo piece | tee -a ring/kinds/long > /dev/null
ctl tag add expiring --expire 36500d
ctl status --wait
sleep 3
# A crash leaves records that no index has, and a journal that the ring lacks. The attribute makes one of those a body.
large=$(printf %040000d 0)
echo late > ring/late.txt
setfattr -n user.large -v "$large" ring/late.txt
kill -KILL $daemon
wait $daemon || umount ring

rm data/control.sock data/reserve
tar --owner 0 --group 0 -c data | gzip -9n > "$testdata/format2.tar.gz"
