package test

import (
	"fmt"
	"os"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/ipfsring/ipfsring/internal/testutil/rig"
)

// The addresses of a delay line, which exist only in its namespace.
const lineNear, lineFar = "10.0.0.1", "10.0.0.2"

// A delayLine is a TUN device that sends each packet back after a delay, with its
// two addresses swapped. So a host that listens on lineNear is reached slowly at
// lineFar. Not every kernel has netem.
type delayLine struct {
	namespace hostsNamespace
	// roundTrip is a time.Duration.
	roundTrip atomic.Int64
}

type delayedPacket struct {
	data []byte
	due  time.Time
}

func (n hostsNamespace) addDelayLine(t testing.TB) *delayLine {
	t.Helper()
	var device *os.File
	opened := make(chan error)
	go func() {
		// The thread ends with the goroutine, so nothing else runs in the namespace.
		runtime.LockOSThread()
		var err error
		device, err = n.openTUN("line")
		opened <- err
	}()
	rig.Must(t, <-opened)
	n.ip(t, "address add "+lineNear+" peer "+lineFar+" dev line", "link set line mtu 65000 up")

	line := &delayLine{namespace: n}
	packets := make(chan delayedPacket, 1024)
	var running sync.WaitGroup
	running.Go(func() { line.receive(device, packets) })
	running.Go(func() {
		for p := range packets {
			// time.Sleep is too coarse for half a millisecond.
			for time.Until(p.due) > 0 {
				wait := unix.NsecToTimespec(int64(time.Until(p.due)))
				_ = unix.Nanosleep(&wait, nil)
			}
			_, _ = device.Write(p.data)
		}
	})
	t.Cleanup(func() {
		_ = device.Close()
		running.Wait()
	})
	return line
}

// openTUN moves the calling thread into the namespace, and makes a device there.
func (n hostsNamespace) openTUN(name string) (*os.File, error) {
	namespace, err := os.Open(fmt.Sprintf("/proc/%d/ns/net", n))
	if err != nil {
		return nil, err
	}
	defer func() { _ = namespace.Close() }()
	if err := unix.Setns(int(namespace.Fd()), unix.CLONE_NEWNET); err != nil {
		return nil, err
	}
	request, err := unix.NewIfreq(name)
	if err != nil {
		return nil, err
	}
	request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
	fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	err = unix.IoctlIfreq(fd, unix.TUNSETIFF, request)
	return os.NewFile(uintptr(fd), name), err
}

func (l *delayLine) receive(device *os.File, packets chan<- delayedPacket) {
	defer close(packets)
	buffer := make([]byte, 1<<16)
	for {
		size, err := device.Read(buffer)
		if err != nil {
			return
		}
		if version := buffer[0] >> 4; version == 4 {
			// Swapping the addresses changes no checksum.
			data := slices.Concat(buffer[:12], buffer[16:20], buffer[12:16], buffer[20:size])
			packets <- delayedPacket{data, time.Now().Add(time.Duration(l.roundTrip.Load() / 2))}
		}
	}
}

// add starts one more host of r, which the others reach through the line.
func (l *delayLine) add(r *rig.Ring) *rig.Host {
	port := 10000 + 2*len(r.Hosts)
	far := fmt.Sprint(lineFar, ":", port)
	h := r.Add("--advertise", far)
	r.Addresses[len(r.Hosts)-1] = far
	hostsSetFlag(h, "--listen", fmt.Sprint(lineNear, ":", port))
	h.Wrapper = l.namespace.enter()
	return h.Start()
}
