package control

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"testing/iotest"

	"github.com/google/go-cmp/cmp"
	"github.com/sirupsen/logrus"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/testutil/servicetest"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func serveAt(t testing.TB, path string, svc api.Service) *Server {
	t.Helper()
	server, err := Listen(path)
	must(t, err)
	t.Cleanup(server.Close)
	server.Serve(svc, logrus.New())
	return server
}

func dialAt(t testing.TB, path string) *Client {
	t.Helper()
	client, err := Dial(t.Context(), path)
	must(t, err)
	t.Cleanup(client.Close)
	return client
}

func start(t testing.TB, svc api.Service) (*Server, *Client) {
	t.Helper()
	server := serveAt(t, filepath.Join(t.TempDir(), "s"), svc)
	return server, dialAt(t, server.path)
}

func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

func fileOf(t *testing.T, data []byte) *os.File {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	must(t, os.WriteFile(path, data, 0o600))
	file, err := os.Open(path)
	must(t, err)
	t.Cleanup(func() { _ = file.Close() })
	return file
}

func TestFilesOfEverySizeComeBack(t *testing.T) {
	svc := servicetest.New(t)
	server, client := start(t, svc)
	for _, size := range []int{0, 1, inlineSize, inlineSize + 1, chunkSize, chunkSize + 1, spliceSize + 7} {
		data := noise(size)
		skipped := fileOf(t, append([]byte("skip"), data...))
		_, err := skipped.Seek(4, io.SeekStart)
		must(t, err)
		for _, body := range []io.Reader{iotest.DataErrReader(bytes.NewReader(data)), skipped} {
			var sent int64
			stored, err := client.Upload(t.Context(), api.Upload{PutRequest: api.PutRequest{}, Body: body}, func(n int64) { sent += n })
			must(t, err)
			content, err := client.Open(t.Context(), api.Ref(stored.Key), "")
			must(t, err)
			var got bytes.Buffer
			_, err = api.Copy(&got, content)
			must(t, errors.Join(err, content.Close()))
			if !bytes.Equal(got.Bytes(), data) || sent != int64(size) {
				t.Errorf("of %d bytes from a %T, %d were sent and %d came back", size, body, sent, got.Len())
			}
		}
	}
	server.Close()
	if open := svc.OpenFiles.Load(); open != 0 {
		t.Errorf("%d files were left open", open)
	}
}

func TestABatchEndsAtTheFileThatFails(t *testing.T) {
	unreadable := errors.New("unreadable")
	for _, c := range []struct {
		name api.Name
		body io.Reader
		want error
	}{
		{"fine", bytes.NewReader(noise(3 * chunkSize)), nil},
		{"unreadable", io.MultiReader(bytes.NewReader(noise(9)), iotest.ErrReader(unreadable)), unreadable},
		{"refused", bytes.NewReader(noise(8 * chunkSize)), fault.ReadOnly},
	} {
		svc := servicetest.New(t)
		svc.OnPut = refuse("refused", fault.ReadOnly)
		_, client := start(t, svc)
		uploads := []api.Upload{{Body: fileOf(t, noise(1))}, {Body: fileOf(t, noise(2))}, {PutRequest: api.PutRequest{Name: c.name}, Body: c.body}, {Body: fileOf(t, noise(3))}}
		stored, err := client.PutAll(t.Context(), uploads)
		want := len(uploads)
		if c.want != nil {
			want = 2
		}
		if count := svc.Count(); !errors.Is(err, c.want) || len(stored) != want || count != want || stored[1].Size != 2 {
			t.Errorf("%s: %d are stored, and the results are %v, %v", c.name, count, stored, err)
		}
	}
}

// refuse returns a hook that fails the put of one name.
func refuse(name api.Name, kind fault.Kind) func(context.Context, api.PutRequest) error {
	return func(_ context.Context, req api.PutRequest) error {
		if req.Name == name {
			return kind.Errorf("not this one")
		}
		return nil
	}
}

func TestReadAtKeepsItsContract(t *testing.T) {
	svc := servicetest.New(t)
	_, client := start(t, svc)
	data := noise(2*chunkSize + 3)
	content, err := client.Open(t.Context(), api.Ref(svc.Add("", data)), "")
	must(t, err)
	defer func() { _ = content.Close() }()
	size := len(data)
	for _, c := range []struct {
		offset, length int
		want           error
	}{{0, 0, nil}, {7, chunkSize + 9, nil}, {size - 3, 3, nil}, {size - 3, 4, io.EOF}, {size, 1, io.EOF}} {
		p := make([]byte, c.length)
		n, err := content.ReadAt(p, int64(c.offset))
		if !errors.Is(err, c.want) || !bytes.Equal(p[:n], data[c.offset:min(c.offset+c.length, size)]) {
			t.Errorf("ReadAt(%d bytes at %d) = %d, %v", c.length, c.offset, n, err)
		}
	}
}

func TestDamageMidwayIsAnError(t *testing.T) {
	svc := servicetest.New(t)
	_, client := start(t, svc)
	key := svc.Add("", noise(3*chunkSize))
	svc.FailReads(key, 2*chunkSize)
	content, err := client.Open(t.Context(), api.Ref(key), "")
	must(t, err)
	defer func() { _ = content.Close() }()
	if n, err := api.Copy(io.Discard, content); n != 2*chunkSize || fault.Of(err) != fault.Damaged {
		t.Errorf("WriteTo = %d, %v", n, err)
	}
	if _, err := content.ReadAt(make([]byte, 9), 0); err != nil {
		t.Errorf("the sound part cannot be read: %v", err)
	}
}

func TestNamesKeepTheirBytesAndListsAreNeverNil(t *testing.T) {
	_, client := start(t, servicetest.New(t))
	for name, want := range map[api.Name][]api.Name{"": {}, "\xff\n\x01é": {"\xff\n\x01é"}} {
		stored, err := client.Put(t.Context(), api.PutRequest{Name: name}, bytes.NewReader([]byte(name)))
		must(t, err)
		stat, err := client.Stat(t.Context(), api.Ref(stored.Key))
		must(t, err)
		if diff := cmp.Diff(want, stat.Names); diff != "" {
			t.Error(diff)
		}
	}
}

func TestALongTraceKeepsItsOrder(t *testing.T) {
	_, client := start(t, servicetest.New(t))
	req := api.TraceRequest{Keys: slices.Repeat([]api.KeyRef{api.Ref(digest.Key{})}, 2*traceBatch+1), IDs: []api.ID{"7", "9"}}
	var ids []api.ID
	must(t, client.Trace(t.Context(), req, func(route api.Route) error {
		ids = append(ids, route.ID)
		return nil
	}))
	if len(ids) != len(req.Keys)+2 || !cmp.Equal(ids[len(req.Keys):], req.IDs) {
		t.Errorf("got %d routes", len(ids))
	}
}

// reporting gives a step of progress, which a small move ends too soon for.
type reporting struct{ api.Service }

func (r reporting) AddMachine(ctx context.Context, req api.AddMachineRequest, progress api.OnProgress) (api.Moved, error) {
	progress(api.Progress{Stage: "moving", Done: 2, Total: 2})
	return r.Service.AddMachine(ctx, req, nil)
}

func TestProgressArrivesBeforeTheResult(t *testing.T) {
	_, client := start(t, reporting{servicetest.New(t)})
	var last api.Progress
	moved, err := client.AddMachine(t.Context(), api.AddMachineRequest{Name: "new"}, func(step api.Progress) { last = step })
	if err != nil || moved.Name != "new" || last.Done != 2 {
		t.Errorf("got %+v, %v after %+v", moved, err, last)
	}
}

func TestAClientOutlivesARestart(t *testing.T) {
	server, client := start(t, servicetest.New(t))
	server.Close()
	if err := client.Sync(t.Context()); !errors.Is(err, ErrNoDaemon) {
		t.Errorf("without a daemon: %v", err)
	}
	serveAt(t, server.path, servicetest.New(t)).Close()
	serveAt(t, server.path, servicetest.New(t))
	must(t, client.Sync(t.Context()))
}

// spy passes on what Put and Status return. It refuses the name "full", and
// holds a Status that waits until it is cancelled.
type spy struct {
	api.Service
	returned chan error
}

func newSpy(t *testing.T) *spy {
	svc := servicetest.New(t)
	svc.OnPut = refuse("full", fault.NoSpace)
	return &spy{svc, make(chan error, 2)}
}

func (s *spy) Put(ctx context.Context, req api.PutRequest, body io.Reader) (stored api.Stored, err error) {
	stored, err = s.Service.Put(ctx, req, body)
	s.returned <- err
	return stored, err
}

func (s *spy) Status(ctx context.Context, wait bool, progress api.OnProgress) (api.Status, error) {
	if !wait {
		return s.Service.Status(ctx, wait, progress)
	}
	progress(api.Progress{Stage: "waiting"})
	<-ctx.Done()
	s.returned <- ctx.Err()
	return api.Status{}, ctx.Err()
}

func TestAPutCutShortStoresNothing(t *testing.T) {
	svc := newSpy(t)
	_, client := start(t, svc)
	broken := errors.New("the source broke")
	_, err := client.Put(t.Context(), api.PutRequest{}, io.MultiReader(bytes.NewReader(noise(chunkSize)), iotest.ErrReader(broken)))
	if !errors.Is(err, broken) {
		t.Errorf("Put = %v", err)
	}
	if err := <-svc.returned; !errors.Is(err, errCutShort) {
		t.Errorf("the daemon's Put = %v", err)
	}
}

func TestAFileThatShrinksIsNotStored(t *testing.T) {
	svc := newSpy(t)
	_, client := start(t, svc)
	file := fileOf(t, noise(spliceSize+100))
	_, err := client.Upload(t.Context(), api.Upload{PutRequest: api.PutRequest{}, Body: file}, func(int64) { must(t, os.Truncate(file.Name(), spliceSize+1)) })
	if daemonErr := <-svc.returned; !errors.Is(err, errShrank) || daemonErr == nil {
		t.Errorf("Put = %v, and the daemon's = %v", err, daemonErr)
	}
}

func TestARefusalStopsALongBody(t *testing.T) {
	_, client := start(t, newSpy(t))
	sparse := fileOf(t, nil)
	must(t, os.Truncate(sparse.Name(), 1<<34))
	for _, body := range []io.Reader{rand.NewChaCha8([32]byte{}), sparse} {
		if _, err := client.Put(t.Context(), api.PutRequest{Name: "full"}, body); fault.Of(err) != fault.NoSpace {
			t.Errorf("Put of a %T = %v", body, err)
		}
	}
	must(t, os.Truncate(sparse.Name(), 2*api.MaxFileSize))
	if _, err := client.Put(t.Context(), api.PutRequest{}, sparse); fault.Of(err) != fault.TooLarge {
		t.Errorf("Put past the limit = %v", err)
	}
}

func TestHangingUpCancelsTheRequest(t *testing.T) {
	svc := newSpy(t)
	_, client := start(t, svc)
	ctx, cancel := context.WithCancel(t.Context())
	_, err := client.Status(ctx, true, func(api.Progress) { cancel() })
	if daemonErr := <-svc.returned; !errors.Is(err, context.Canceled) || !errors.Is(daemonErr, context.Canceled) {
		t.Errorf("Status = %v, and the daemon's = %v", err, daemonErr)
	}
}

func TestClosingTheServerFailsARequest(t *testing.T) {
	server, client := start(t, newSpy(t))
	if _, err := client.Status(t.Context(), true, func(api.Progress) { server.Close() }); !errors.Is(err, ErrNoDaemon) {
		t.Errorf("Status = %v", err)
	}
}
