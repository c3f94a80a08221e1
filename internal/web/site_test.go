package web

import (
	"io"
	"net/http"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/sirupsen/logrus"
	logtest "github.com/sirupsen/logrus/hooks/test"

	"github.com/ipfsring/ipfsring/internal/api"
)

// patience is how long a test waits for what should happen at once. It only
// turns a hang into a failure.
const patience = time.Minute

// A site is a server on loopback, and a client for it.
type site struct {
	*Server
	t      *testing.T
	client *http.Client
	logged *logtest.Hook
}

// listen returns a site that does not serve yet.
func listen(t *testing.T, o Options) *site {
	t.Helper()
	s := &site{t: t, client: &http.Client{
		Transport:     &http.Transport{},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
	o.Address = "127.0.0.1:0"
	if o.TokenFile == "" {
		o.TokenFile = filepath.Join(t.TempDir(), "http-token")
	}
	o.Log, s.logged = logtest.NewNullLogger()
	o.Log.SetLevel(logrus.TraceLevel)
	var err error
	if s.Server, err = Listen(o); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		s.Close()
		s.client.CloseIdleConnections()
		for _, entry := range s.logged.AllEntries() {
			if line, _ := entry.String(); strings.Contains(line, string(s.token)) || entry.Level <= logrus.ErrorLevel {
				t.Errorf("the log holds the token or an error: %s", line)
			}
		}
	})
	return s
}

func (s *site) serve(svc api.Service) *site {
	s.Serve(svc, http.HandlerFunc(healthz))
	if files, ok := svc.(*fakeFiles); ok {
		s.t.Cleanup(func() {
			s.Close()
			if n := files.open.Load(); n != 0 {
				s.t.Errorf("%d files were left open", n)
			}
		})
	}
	return s
}

func (s *site) url(path string) string { return strings.TrimSuffix(s.origin.String(), "/") + path }

type answer struct {
	status int
	header http.Header
	body   string
	// err is set if the response did not end cleanly.
	err error
}

// stranger sends a request such as "GET /healthz", with headers as "Name: value".
func (s *site) stranger(request, body string, headers ...string) answer {
	s.t.Helper()
	method, path, _ := strings.Cut(request, " ")
	r, err := http.NewRequestWithContext(s.t.Context(), method, s.url(path), strings.NewReader(body))
	if err != nil {
		s.t.Fatal(err)
	}
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		r.Header.Set(name, value)
	}
	response, err := s.client.Do(r)
	if err != nil {
		return answer{err: err}
	}
	defer func() { _ = response.Body.Close() }()
	text, err := io.ReadAll(response.Body)
	return answer{response.StatusCode, response.Header, string(text), err}
}

func (s *site) bearer() string { return "Authorization: Bearer " + string(s.token) }

// ask sends a request with the token and no body.
func (s *site) ask(request string, headers ...string) answer {
	s.t.Helper()
	return s.stranger(request, "", append(headers, s.bearer())...)
}

// want checks the status, that the response ended cleanly, and that each
// header, given as "Name: part", holds that part.
func (a answer) want(t *testing.T, status int, headers ...string) answer {
	t.Helper()
	if a.status != status || a.err != nil {
		t.Errorf("got %d %.200q, %v; want %d", a.status, a.body, a.err, status)
	}
	for _, header := range headers {
		name, part, _ := strings.Cut(header, ": ")
		if got := a.header.Get(name); !strings.Contains(got, part) {
			t.Errorf("%s is %q; want %q in it", name, got, part)
		}
	}
	return a
}

func (a answer) wantBody(t *testing.T, body string) {
	t.Helper()
	if a.body != body {
		t.Errorf("got the body %.200q; want %.200q", a.body, body)
	}
}
