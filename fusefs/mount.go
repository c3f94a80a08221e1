// Package fusefs shows a ring as a directory.
//
// The root lists keys, and any file that is written anywhere is stored under
// its key when it is closed. Those rules are package namespace's. This package
// translates the kernel's protocol: node IDs, attributes, errnos, offsets in
// listings, and what the kernel may cache.
//
// A [Mount] is made from the daemon's internal types, so other programs cannot
// make one. They use the directory itself.
package fusefs

import (
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
	"github.com/sirupsen/logrus"
	"golang.org/x/sys/unix"

	"github.com/ipfsring/ipfsring/dht"
	"github.com/ipfsring/ipfsring/internal/base/mountpoint"
	"github.com/ipfsring/ipfsring/internal/server/metrics"
	"github.com/ipfsring/ipfsring/internal/store/namespace"
)

const (
	maxRequest   = 1 << 20
	readAheadKiB = 4096
	// maxKernelWait bounds the wait for the kernel to end the connection after an unmount.
	maxKernelWait = 2 * time.Second
)

// A Mount is a ring's files, mounted.
type Mount struct {
	dir  string
	fs   *filesystem
	done chan struct{}
}

// Config describes a mount.
type Config struct {
	// Data is the data directory, which names the mount, and Mount the mount point.
	Data, Mount string
	// Socket is the control socket, which the root tells to those who look for the daemon.
	Socket string
	// Shared says that other hosts may change the ring.
	ReadOnly, AllowOther, Shared bool
	Log                          *logrus.Logger
	// Space is the ring's identifier space, and Capacity measures the host's disks.
	Space    dht.Space
	Capacity func() (total, free int64)
}

// New mounts a namespace.
func New(ns *namespace.Namespace, cfg Config, observer *metrics.Metrics) (*Mount, error) {
	fs := newFilesystem(ns, cfg, observer)
	options := &fuse.MountOptions{
		FsName: cfg.Data, Name: mountpoint.Subtype, AllowOther: cfg.AllowOther,
		MaxWrite: maxRequest, MaxBackground: 64,
		// Listing a million keys must not make the kernel look each one up.
		DisableReadDirPlus: true,
		// A key's pages never change, and a name's change only through the kernel.
		// So a new mtime must not drop them, but a size that the kernel did not expect must.
		ExplicitDataCacheControl: true,
		DisabledCapabilities:     fuse.CAP_EXPLICIT_INVAL_DATA,
		// The first two spare a request for each truncating open, and for each write.
		// The next two leave the umask and the set-group-ID bit to the rules of ACLs.
		ExtraCapabilities: fuse.CAP_ATOMIC_O_TRUNC | fuse.CAP_HANDLE_KILLPRIV_V2 | fuse.CAP_DONT_MASK | fuse.CAP_SETXATTR_EXT | fuse.CAP_DIRECT_IO_ALLOW_MMAP,
		// This makes the kernel enforce ACLs, and with them all permissions. It passes ACLs on either way.
		EnableAcl:     cfg.AllowOther,
		DisableSplice: true,
		Logger:        log.New(debugWriter{cfg.Log}, "", 0),
		PanicHandler:  fs.recovered,
	}
	if cfg.AllowOther {
		options.Options = append(options.Options, "default_permissions")
	}
	if cfg.ReadOnly {
		options.Options = append(options.Options, "ro")
		options.DirectMountFlags = unix.MS_RDONLY | unix.MS_NOSUID | unix.MS_NODEV
	}
	options.DirectMount = os.Geteuid() == 0
	if err := mountpoint.CheckAccess(cfg.AllowOther); err != nil {
		return nil, err
	}
	server, err := fuse.NewServer(fs, cfg.Mount, options)
	if err != nil {
		return nil, fmt.Errorf("cannot mount at %s (%s); `ipfsring doctor` checks what FUSE needs", cfg.Mount, strings.TrimSpace(err.Error()))
	}
	m := &Mount{dir: cfg.Mount, fs: fs, done: make(chan struct{})}
	// WaitMount is left out: it opens a file in the mount, and a process that
	// is killed while it waits for itself can never end.
	go func() {
		server.Serve()
		close(m.done)
	}()
	raiseReadAhead(cfg.Mount)
	return m, nil
}

// raiseReadAhead lets the kernel ask for large pieces. Only root may; for
// others it stays at 128 KiB.
func raiseReadAhead(dir string) {
	if info, _ := mountpoint.Find(dir); info != nil {
		device := strconv.Itoa(info.Major) + ":" + strconv.Itoa(info.Minor)
		_ = os.WriteFile(filepath.Join("/sys/class/bdi", device, "read_ahead_kb"), []byte(strconv.Itoa(readAheadKiB)), 0)
	}
}

// Done is closed when someone has unmounted the directory.
func (m *Mount) Done() <-chan struct{} { return m.done }

// HasOpenFiles reports whether a file or folder in the mount is open.
func (m *Mount) HasOpenFiles() bool {
	m.fs.handles.mu.RLock()
	defer m.fs.handles.mu.RUnlock()
	return len(m.fs.handles.all) > 0
}

// Close unmounts the directory, even if it is in use. Files that are still
// open fail from then on, and keep the versions that they had stored.
func (m *Mount) Close() (err error) {
	select {
	case <-m.done:
	default:
		if err = mountpoint.Unmount(m.dir, false); errors.Is(err, mountpoint.ErrBusy) {
			err = mountpoint.Unmount(m.dir, true)
		} else if err == nil {
			select {
			case <-m.done:
			case <-time.After(maxKernelWait):
			}
		}
	}
	m.fs.releaseAll()
	if errors.Is(err, mountpoint.ErrNotMounted) {
		return nil
	}
	return err
}

// debugWriter takes go-fuse's messages, which are about races with the kernel that do no harm.
type debugWriter struct{ log *logrus.Logger }

func (w debugWriter) Write(line []byte) (int, error) {
	w.log.Debug(strings.TrimSpace(string(line)))
	return len(line), nil
}
