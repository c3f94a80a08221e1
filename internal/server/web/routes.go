package web

import (
	"io"
	"net/http"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/sirupsen/logrus"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
)

// A router answers requests from a service.
type router struct {
	svc      api.Service
	token    token
	public   bool
	readOnly bool
	log      *logrus.Logger
	// charsets remembers the encodings of texts, so that a file that is fetched
	// in ranges is read through only once.
	charsets *lru.Cache[digest.Key, string]
	// lists has the latest long list of a few sources.
	lists *lru.Cache[source, *rowList]
}

func (s *router) routes(metrics http.Handler) http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", healthz)
	mux.Handle("GET /files/{key}", s.byKey(s.handle(s.getFile)))
	mux.Handle("GET /folders/{key}", s.byKey(s.handle(s.getFolder)))
	mux.Handle("GET /folders/{key}/{path...}", s.byKey(s.handle(s.getFolder)))
	mux.Handle("GET /names/{path...}", s.private(s.handle(s.getName)))
	mux.Handle("POST /files", s.private(s.handle(s.postFile)))
	mux.Handle("GET /metrics", s.private(metrics))

	mux.Handle("GET /{$}", s.signIn(s.private(http.HandlerFunc(getDashboard))))
	mux.Handle("GET /assets/{name...}", s.private(http.HandlerFunc(getAsset)))
	// These are private to the dashboard, and change with it.
	for pattern, h := range map[string]handler{
		"GET /api/list":        view(s.list),
		"GET /api/history":     view(s.history),
		"GET /api/tags":        view(s.tags),
		"POST /api/revert":     view(s.revert),
		"POST /api/taken":      view(s.taken),
		"POST /api/restore":    view(s.restore),
		"GET /api/ring":        view(s.ring),
		"GET /api/table":       view(s.table),
		"GET /api/tree":        view(s.tree),
		"GET /api/route":       view(s.route),
		"GET /api/file":        view(s.file),
		"GET /api/search":      view(s.search),
		"POST /api/machines":   s.addMachine,
		"DELETE /api/machines": s.removeMachine,
	} {
		mux.Handle(pattern, s.private(s.handle(h)))
	}

	// SameSite does not tell ports apart, so the cookie alone would let a page
	// from another port of this host write.
	return withSafeHeaders(http.NewCrossOriginProtection().Handler(mux))
}

func healthz(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	_, _ = io.WriteString(w, "ok\n")
}
