package test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/ipfsring/ipfsring/internal/testutil/rig"
)

// mountSpecial adds to src what only an archiver keeps. Only root may make some of it.
const mountSpecial = `
	mkdir -p src/shared; mkfifo src/pipe src/shared/pipe; echo x > src/f
	setfattr -n user.origin -v lab src/f; setfattr -n user.empty src/shared
	setfacl -m u:12:r src/f src/pipe; setfacl -d -m g:34:rx src/shared; echo y > src/shared/inherits
	echo head > src/image; truncate -s 20M src/image; echo tail >> src/image
	if test $UID = 0; then
		mknod src/null c 1 3; mknod src/disk b 259 70000; ln -s f src/link; setfattr -h -n trusted.t -v 1 src/link
		setfattr -n security.capability -v 0sAQAAAgAgAAAAAAAAAAAAAAAAAAA= src/f
	fi
	find src -exec touch -h -d "2001-02-03 04:05:06.789" {} +
`

// mountDescribeAll defines a function that adds devices and extended attributes to what describe prints.
const mountDescribeAll = mountDescribe + `
	everything() { describe "$1"; (cd "$1"; find . | sort | xargs stat -c '%n %t %T'; find . | sort | xargs getfattr -h -d -m - -e hex); }
`

func TestArchiversLoseNothing(t *testing.T) {
	h := mountStart(t)
	h.Shell(mountSpecial + `
		archive() { tar c --format=posix --xattrs --xattrs-include='*' --acls -S -C $1 . | tar xp --xattrs --xattrs-include='*' --acls -C $2; }
		cp -a src $M/cp; rsync -aHAXS src/ $M/rsync; mkdir $M/tar; archive src $M/tar; cp -a $M/cp $M/within
		mkdir tar; archive $M/tar tar`)
	// A copy gets the ACLs of its source, and not those that it would inherit.
	h.Shell(`mkdir $M/put; setfacl -dm u:56:r $M/put; ` + rig.Binary() + ` ctl --data data put -r --to put src
		echo x | ` + rig.Binary() + ` ctl --data data put --to put/new --name piped -; getfacl -n $M/put/new/piped | grep user:56:r--`)
	h.Kill()
	h.Start()
	h.Shell(`cp -a $M/cp cp; rsync -aHAXS $M/rsync/ rsync`)
	for _, copied := range []string{"$M/cp", "$M/rsync", "$M/tar", "$M/within", "$M/put/src", "cp", "rsync", "tar"} {
		mountShowsSource(t, h, h, copied)
	}

	snapshot := h.CtlStatus(0, "snapshot", "cp")
	if !strings.Contains(snapshot.Stderr, "skipped shared/pipe") {
		t.Errorf("snapshot does not warn of a pipe:\n%s", snapshot.Stderr)
	}
	mountEqual(t, "the snapshot", h.Shell("ls $M/.folders/"+snapshot.Stdout[:40]+"/shared"), "inherits\n")

	h.Shell(`rm $M/$(sha1sum < src/f | cut -c1-40); test ! -e $M/cp/f`)
	h.Ctl("restore", "--since", "1h")
	const attributes = "getfattr -d -m - f"
	mountEqual(t, "after the trash", h.Shell("cd $M/cp; "+attributes), h.Shell("cd src; "+attributes))
}

func TestTheHistoryKeepsSpecialFilesAndAttributes(t *testing.T) {
	h := mountStart(t)
	h.Shell(mountSpecial + `cp -a src $M/d`)
	h.Ctl("tag", "add", "v1")
	h.Shell(`cd $M/d; rm pipe image; rm -f null; setfacl -b f; setfattr -x user.origin f; setfacl -k shared; setfattr -n user.new shared/inherits`)
	mountShowsSource(t, h, h, "$M/.at/v1/d")
	h.Ctl("revert", "--to", "v1", "d")
	mountShowsSource(t, h, h, "$M/d")
}

// mountShowsSource checks that a folder on one host is in every way the src that mountSpecial made on another.
func mountShowsSource(t *testing.T, source, h *rig.Host, folder string) {
	t.Helper()
	mountEqual(t, folder, h.Shell(mountDescribeAll+"everything "+folder), source.Shell(mountDescribeAll+"everything src"))
	h.Shell("test $(du -m " + folder + "/image | cut -f1) -le 5")
}

func TestACLsBehaveAsOnTheLocalFilesystem(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	pick := func(from ...string) string { return from[random.IntN(len(from))] }
	var script strings.Builder
	for range 100 {
		path := pick(".", "d", "d/d", "f", "d/f", "d/d/f")
		create := pick("touch", "mkfifo")
		if !strings.HasSuffix(path, "f") {
			create = "mkdir"
		}
		bits := func() string { return pick("---", "r--", "rw-", "r-x", "rwx") }
		command := pick(
			create, create, create, "rm -df", "chmod "+pick("700", "751", "2775", "g-w"), "setfacl "+pick("-b", "-k"),
			"setfacl "+pick("-m", "-dm", "-dm")+" "+pick("u:12:", "g:34:", "m::", "g::", "o::")+bits(),
			"setfacl "+pick("-m", "-dm")+" u:12:"+bits(),
		)
		fmt.Fprintf(&script, "umask %s; %s %s 2>/dev/null || echo refused; stat -c %%A %[3]s 2>/dev/null && getfacl -n %[3]s || true\n", pick("0", "022", "077"), command, path)
	}
	for _, flags := range [][]string{nil, {"--allow-other"}} {
		if flags != nil && os.Geteuid() != 0 {
			continue
		}
		h := mountStart(t, flags...)
		want := h.Shell("mkdir local; cd local\n" + script.String())
		if !strings.Contains(want, "default:user:12") || !strings.Contains(want, "#effective") {
			t.Fatalf("the script made no default ACL, or no mask that matters:\n%s", want)
		}
		mountEqual(t, fmt.Sprint("the mount", flags), h.Shell("mkdir $M/d; cd $M/d\n"+script.String()), want)
	}
}

func TestACLsAreEnforcedForOtherUsers(t *testing.T) {
	// Only root can be two users.
	if os.Geteuid() != 0 {
		return
	}
	h := mountForUsers(t, "--allow-other").Start()
	h.Shell(`cd $M; mkdir shared denied; echo x | tee granted masked denied/f program > /dev/null; chmod 600 granted masked
		setfacl -m u:nobody:rw granted masked; chmod g-w masked; setfacl -m u:nobody:- denied; setfacl -m u:nobody:rwx,d:u:nobody:rw shared
		(umask 077; echo x > shared/inherits); setfattr -n trusted.t granted
		chmod 4777 program; setfattr -n security.capability -v 0sAQAAAgAgAAAAAAAAAAAAAAAAAAA= program`)
	h.Shell(mountUnprivileged(`cd $M
		echo y >> granted; echo y >> shared/inherits; cat masked; refused cp granted masked; refused setfattr -n user.a masked
		refused cat denied/f; refused ls .names/denied; refused setfacl -b granted
		test "$(getfattr -m - granted | grep -c trusted)" = 0
		fallocate -p -l 1 program; test "$(stat -c %a program)$(getfattr -m - program)" = 777`))
	h.Shell(`setfacl -x u:nobody $M/granted`)
	h.Shell(mountUnprivileged(`refused cat $M/granted`))
}

func TestAWriteTakesAProgramsCapabilitiesAway(t *testing.T) {
	// Only root can give them.
	if os.Geteuid() != 0 {
		return
	}
	mountStart(t).Shell(`cd $M; give() { setfattr -n security.capability -v 0sAQAAAgAgAAAAAAAAAAAAAAAAAAA= $1; setfattr -n user.stays $1; }
		echo x | tee appended changed > /dev/null; give appended; give changed; exec 3> open; give open
		test "$(getfattr -m - appended changed open | grep -c capability)" = 3
		echo y >> appended; echo y 1<> changed; echo y >&3
		test "$(getfattr -m - appended changed open | grep '[.]' | sort -u)" = user.stays`)
}

func TestCapabilitiesOutlastAnEarlierWriteThroughAMapping(t *testing.T) {
	// Only root can give them.
	if os.Geteuid() != 0 {
		return
	}
	h := mountStart(t)
	file := mountOpen(t, h.Path("program"), os.O_RDWR|os.O_CREATE)
	rig.Must(t, file.Truncate(4))
	view, err := unix.Mmap(int(file.Fd()), 0, 4, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	rig.Must(t, err)
	copy(view, "code")
	capabilities := append([]byte{1, 0, 0, 2, 0, 0x20}, make([]byte, 14)...)
	rig.Must(t, unix.Fsetxattr(int(file.Fd()), "security.capability", capabilities, 0))
	rig.Must(t, unix.Munmap(view))
	rig.Must(t, file.Close())
	mountEqual(t, "the names of its attributes", h.Shell(`cd $M; getfattr -m - program | grep '[.]' || true`), "security.capability\n")
}

func TestATemporaryFileCanBeGivenAName(t *testing.T) {
	h := mountStart(t)
	h.Shell(`mkdir $M/d; setfacl -dm u:12:r $M/d; : > $M/d/taken`)
	file := mountOpen(t, h.Path("d"), unix.O_TMPFILE|os.O_RDWR)
	self := fmt.Sprint("/proc/self/fd/", file.Fd())
	link := func(name string) error {
		return unix.Linkat(unix.AT_FDCWD, self, unix.AT_FDCWD, h.Path(name), unix.AT_SYMLINK_FOLLOW)
	}
	mountAppend(t, file, "whole")
	rig.Must(t, unix.Fsetxattr(int(file.Fd()), "user.a", []byte("1"), 0))
	rig.Must(t, file.Chmod(0o640))
	mountFails(t, "a name that is taken", link("d/taken"), unix.EEXIST)
	rig.Must(t, link("d/f"))
	rig.Must(t, link("d/g"))
	// The name has its content, although the file is still open.
	h.Kill()
	_ = file.Close()
	h.Start()
	mountEqual(t, "the file", h.Shell(`cd $M/d; cat f; stat -c ' %a %h' f; getfattr -n user.a --only-values f; getfacl -cn f | grep 12`), "whole 640 2\n1user:12:r--\n")
}

func TestCopiesWithinTheMountMoveNoData(t *testing.T) {
	h := mountStart(t)
	data := rig.Noise(12*mountMiB, 1)
	key := h.Write("f", data)
	folder := h.Ctl("snapshot")[:40]
	h.Ctl("tag", "add", "v1")
	for i, path := range []string{"f", key, ".at/v1/f", ".folders/" + folder + "/f"} {
		src := mountOpen(t, h.Path(path), os.O_RDONLY)
		dst := mountOpen(t, h.Path(fmt.Sprint("copy", i)), os.O_WRONLY|os.O_CREATE)
		before := mountBytesMoved(t, h)
		n, err := unix.CopyFileRange(int(src.Fd()), nil, int(dst.Fd()), nil, math.MaxInt32, 0)
		rig.Must(t, err)
		rig.Must(t, dst.Close())
		mountEqual(t, "the bytes copied", n, len(data))
		mountEqual(t, "the key of the copy", mountKeyOf(t, dst.Name()), key)
		if moved := mountBytesMoved(t, h) - before; moved > mountMiB {
			t.Errorf("copying %s made the daemon read and write %d bytes", path, moved)
		}
	}
}

// mountBytesMoved returns how many bytes the daemon has read and written in all.
func mountBytesMoved(t *testing.T, h *rig.Host) int {
	t.Helper()
	var read, written int
	_, err := fmt.Sscanf(mountRead(t, fmt.Sprintf("/proc/%d/io", h.PID())), "rchar: %d\nwchar: %d", &read, &written)
	rig.Must(t, err)
	return read + written
}

func TestAMistypedSizeHoldsNothingUp(t *testing.T) {
	h := mountStart(t)
	// A close is interrupted in the first two. The third is a close at exit, which no signal reaches.
	h.Shell(`for f in interrupted killed dead; do echo $f > $M/$f; done
		timeout -s INT 0.3 truncate -s 900G $M/interrupted &
		timeout -s KILL 0.3 truncate -s 900G $M/killed &
		timeout -s KILL 0.3 dd of=$M/dead bs=1G seek=900 if=<(sleep 1) &
		wait
		test "$(stat -c %s $M/killed) $(head -c 4 $M/killed)" = "$((900 << 30)) kill"
		truncate -s 4 $M/interrupted; rm $M/killed`)
	rig.Eventually(t, "the unmount", func() bool {
		return unix.Unmount(h.Mount, 0) == nil || rig.Exec(t, nil, "fusermount3", "-u", h.Mount).Status == 0
	})
	mountEqual(t, "the status", h.Wait(), 0)
	if !strings.Contains(h.Log(), `changes to \"dead\" are dropped`) {
		t.Errorf("the log does not tell of the dropped changes:\n%s", h.Log())
	}
	h.Start()
	mountEqual(t, "the files", h.Shell(`cat $M/interrupted $M/dead`), "intedead\n")
	mountListsOnly(t, h, "interrupted\n", "killed\n", "dead\n", "inte")
}

func TestOtherSignalsDoNotEndALongCloseButTheDaemonsStopDoes(t *testing.T) {
	h := mountStart(t)
	h.Write("f", []byte("before"))
	h.Shell(fmt.Sprintf(`
		perl -e '$SIG{TERM} = $SIG{ALRM} = sub {}; open F, "+<", $ARGV[0]; truncate F, 900 << 30; alarm 1; exit !close F' $M/f & writer=$!
		until test $(stat -c %%s $M/f) != 6; do sleep 0.01; done
		kill -TERM $writer; sleep 1.5; kill -0 $writer
		kill -TERM %d; if wait $writer; then exit 1; fi`, h.PID()))
	mountEqual(t, "the status", h.Wait(), 0)
	mountEqual(t, "the file", mountRead(t, h.Start().Path("f")), "before")
}

func TestOtherHostsShowSpecialFilesAndAttributes(t *testing.T) {
	hosts := rig.StartRing(t, 2).Hosts
	writer, reader := hosts[0], hosts[1]
	writer.Shell(mountSpecial + `cp -a src $M/d; touch $M/d.done`)
	folder := ".hosts/" + writer.Flags[slices.Index(writer.Flags, "--name")+1] + "/d"
	rig.Eventually(t, "the names on the other host", func() bool {
		_, err := os.Lstat(reader.Path(folder + ".done"))
		return err == nil
	})
	mountShowsSource(t, writer, reader, "$M/"+folder)
	reader.Shell("cp -a $M/" + folder + " $M/copy")
	mountShowsSource(t, writer, reader, "$M/copy")
}
