package control

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sirupsen/logrus"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/testutil/servicetest"
)

func TestStalledClientsBlockNothing(t *testing.T) {
	svc := servicetest.New(t)
	server, client := start(t, svc)
	key := api.Ref(svc.Add("", noise(32*chunkSize)))

	silent, err := connect(t.Context(), server.path)
	must(t, err)
	defer func() { _ = silent.Close() }()
	for _, stall := range []func(*wire) error{
		func(w *wire) error { return w.writeHeader(frameRequest, 100) },
		func(w *wire) error {
			return errors.Join(send(w, frameRequest, request{Op: opPut}), w.writeHeader(frameData, 100))
		},
		func(w *wire) error {
			_, err := roundTrip[opened](t.Context(), w, request{Op: opOpen, Key: key}, listener[nothing]{})
			return errors.Join(err, send(w, frameRequest, request{Op: opRead, Length: 32 * chunkSize}))
		},
	} {
		w, err := client.dial(t.Context())
		must(t, err)
		defer w.drop()
		must(t, errors.Join(stall(w), w.out.Flush()))
	}

	must(t, client.Sync(t.Context()))
	server.Close()
	if stored, open := svc.Count(), svc.OpenFiles.Load(); stored != 1 || open != 0 {
		t.Errorf("%d files are stored and %d open", stored, open)
	}
}

func TestBadRequestsAreRefused(t *testing.T) {
	_, client := start(t, servicetest.New(t))
	for want, req := range map[fault.Kind]request{
		fault.TooLarge: {Op: opSnapshot, Name: api.Name(strings.Repeat("x", 2*maxRequest))},
		fault.Refused:  {Op: "dance"},
		fault.Invalid:  {Op: opRead, Length: 1},
	} {
		if _, err := call[nothing](t.Context(), client, req); fault.Of(err) != want {
			t.Errorf("%s: got %v, want %s", req.Op, err, want)
		}
	}
}

func TestOtherUsersAreTurnedAway(t *testing.T) {
	server, err := Listen(filepath.Join(t.TempDir(), "s"))
	must(t, err)
	defer server.Close()
	const stranger = 54321
	if !server.admits(0) || server.admits(stranger) {
		t.Error("the server should admit root, and no stranger")
	}
	server.admits = func(uid uint32) bool { return uid == stranger }
	server.Serve(servicetest.New(t), logrus.New())
	if _, err := Dial(t.Context(), server.path); fault.Of(err) != fault.Refused {
		t.Errorf("Dial = %v", err)
	}
}

// pretend answers one connection with reply, and returns its socket.
func pretend(t testing.TB, reply []byte) string {
	path := filepath.Join(t.TempDir(), "s")
	listener, err := bind(path)
	must(t, err)
	done := make(chan struct{})
	t.Cleanup(func() {
		_ = listener.Close()
		<-done
	})
	go func() {
		defer close(done)
		if conn, err := listener.AcceptUnix(); err == nil {
			_ = listener.Close()
			exchange(conn, reply)
		}
	}()
	return path
}

// exchange says its piece, and returns what the other side says until it hangs up.
func exchange(conn *net.UnixConn, piece []byte) []byte {
	defer func() { _ = conn.Close() }()
	go func() {
		_, _ = conn.Write(piece)
		_ = conn.CloseWrite()
	}()
	heard, _ := io.ReadAll(conn)
	return heard
}

func TestOtherProtocolsAreNamed(t *testing.T) {
	for greeting, want := range map[string]string{
		magic + "\x02":             "version 2",
		"HTTP/1.1 400 Bad Request": "no daemon of ipfsring",
	} {
		if _, err := Dial(t.Context(), pretend(t, []byte(greeting))); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("greeted with %q: %v", greeting, err)
		}
	}
}

// transcript returns the greeting and the frames that write makes.
func transcript(write func(*wire) error) []byte {
	var sent bytes.Buffer
	w := newWire(new(net.UnixConn))
	w.out.Reset(&sent)
	_ = errors.Join(w.writeGreeting(), write(w), w.out.Flush())
	return sent.Bytes()
}

// confined keeps a fuzzer's requests from making directories outside the test's own.
type confined struct{ api.Service }

func (c confined) AddMachine(ctx context.Context, req api.AddMachineRequest, progress api.OnProgress) (api.Moved, error) {
	req.Dir = ""
	return c.Service.AddMachine(ctx, req, progress)
}

func FuzzServer(f *testing.F) {
	f.Add([]byte("GET / HTTP/1.1\r\n\r\n"))
	f.Add(transcript(func(w *wire) error { return w.writeFrame(frameRequest, []byte("\xff\xff\xff")) }))
	f.Add(transcript(func(w *wire) error {
		return errors.Join(send(w, frameRequest, request{Op: opPut}), w.writeFrame(frameData, []byte("hi")), w.writeHeader(frameEnd, 0),
			send(w, frameRequest, request{Op: opOpen}), send(w, frameRequest, request{Op: opRead, Offset: 1, Length: 1}),
			send(w, frameRequest, request{Op: opList}))
	}))
	server, client := start(f, confined{servicetest.New(f)})
	f.Fuzz(func(t *testing.T, input []byte) {
		conn, err := connect(t.Context(), server.path)
		must(t, err)
		if heard := exchange(conn, input); !bytes.HasPrefix(heard, []byte(magic)) {
			t.Errorf("the server said %q", heard)
		}
		must(t, client.Sync(t.Context()))
	})
}

func FuzzClient(f *testing.F) {
	whole := transcript(func(w *wire) error {
		return errors.Join(send(w, frameResult, nothing{}), send(w, frameResult, opened{Info: api.Opened{File: api.File{Size: 4}}}),
			w.writeFrame(frameData, []byte("data")), send(w, frameResult, nothing{}))
	})
	f.Add(whole)
	f.Add(whole[:len(whole)-12])
	f.Fuzz(func(t *testing.T, input []byte) {
		client := &Client{path: pretend(t, input)}
		defer client.Close()
		content, err := client.Open(t.Context(), "abcdef", "")
		if err != nil {
			return
		}
		defer func() { _ = content.Close() }()
		if n, err := api.Copy(io.Discard, content); err == nil && n != content.Info().Size {
			t.Errorf("%d of %d bytes passed for the whole", n, content.Info().Size)
		}
	})
}
