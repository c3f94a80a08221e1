package web

import (
	"context"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/ipfsring/ipfsring/internal/loops"
	"github.com/ipfsring/ipfsring/internal/rig"
)

const shortStall = 200 * time.Millisecond

func impatient(t *testing.T, files *fakeFiles) *site {
	t.Helper()
	s := listen(t, Options{})
	s.stall = shortStall
	return s.serve(files)
}

func TestAStalledUploadIsEnded(t *testing.T) {
	files := &fakeFiles{}
	s := impatient(t, files)
	for _, header := range []string{s.bearer(), "Authorization: none"} {
		if _, err := io.ReadAll(s.send("POST /files", "half", header, "Content-Length: 10")); err != nil {
			t.Errorf("the server did not hang up: %v", err)
		}
	}
	if files.count() != 0 {
		t.Error("part of a file was stored")
	}
}

func TestAStalledDownloadLetsGoOfItsFile(t *testing.T) {
	reading := make(chan struct{}, 1)
	files := &fakeFiles{onRead: func(int64) error {
		loops.Wake(reading)
		return nil
	}}
	s := listen(t, Options{})
	s.stall = shortStall
	key := files.add("large.bin", make([]byte, 64<<20))
	s.serve(files).send("GET /files/"+key.String(), "", s.bearer())
	<-reading
	rig.Eventually(t, "the file to be closed", func() bool { return files.open.Load() == 0 })
}

func TestASlowDaemonIsNoStall(t *testing.T) {
	slow := func(ctx context.Context) error {
		time.Sleep(2 * shortStall)
		return ctx.Err()
	}
	s := impatient(t, &fakeFiles{onPut: slow, onSync: slow})
	wantStatus(t, s.send("POST /files", "x", s.bearer(), "Content-Length: 1"), 201)
}

func TestHeadersAreBounded(t *testing.T) {
	s := listen(t, Options{}).serve(&fakeFiles{})
	wantStatus(t, s.send("GET /healthz", "", "X-Long: "+strings.Repeat("x", maxHeaderBytes+8192)), 431)
}
