package web

import (
	"errors"
	"math"
	"net/http"
	"strconv"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/lists"
)

// What the dashboard is given at once.
const (
	maxMatches  = 200
	maxTreeKeys = 250_000
)

// view serves, as JSON, one thing that the dashboard shows.
func view[T any](get func(*http.Request) (T, error)) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		value, err := get(r)
		if err != nil {
			return err
		}
		return reply(w, http.StatusOK, value)
	}
}

func machineIn(r *http.Request, parameter string) api.MachineRef {
	return api.MachineRef(r.URL.Query().Get(parameter))
}

type ringView struct {
	Status   api.Status    `json:"status"`
	Machines []api.Machine `json:"machines"`
	Hosts    []api.Host    `json:"hosts"`
}

func (s *router) ring(r *http.Request) (ringView, error) {
	var ring ringView
	// Side by side, since each may wait for a host that has just died.
	group, ctx := errgroup.WithContext(r.Context())
	group.Go(func() (err error) {
		ring.Status, err = s.svc.Status(ctx, false, nil)
		return err
	})
	group.Go(func() (err error) {
		ring.Machines, err = s.svc.Machines(ctx)
		return err
	})
	group.Go(func() (err error) {
		ring.Hosts, err = s.svc.Hosts(ctx)
		return err
	})
	err := group.Wait()
	return ring, err
}

func (s *router) table(r *http.Request) (api.RoutingTable, error) {
	return s.svc.RoutingTable(r.Context(), machineIn(r, "machine"))
}

func (s *router) tree(r *http.Request) (api.Tree, error) {
	machine := machineIn(r, "machine")
	levels, err := strconv.Atoi(r.URL.Query().Get("levels"))
	if err != nil || levels < 1 {
		return api.Tree{}, fault.Invalid.Errorf("levels must be a number from 1")
	}
	root, err := s.svc.Tree(r.Context(), machine, 1)
	if err != nil || !root.Truncated || levels == 1 {
		return root, err
	}
	most := float64(len(root.Keys)+1) * math.Pow(float64(root.Order), float64(levels-1))
	if root.Files > maxTreeKeys && most > maxTreeKeys {
		return api.Tree{}, fault.TooLarge.Errorf("this level may hold over %d keys, too many to draw; use ipfsring ctl btree --all", maxTreeKeys)
	}
	return s.svc.Tree(r.Context(), machine, levels)
}

func (s *router) route(r *http.Request) (route api.Route, err error) {
	query := r.URL.Query()
	request := api.TraceRequest{From: machineIn(r, "from"), Routing: query.Get("routing")}
	if query.Has("id") {
		request.IDs = []api.ID{api.ID(query.Get("id"))}
	} else {
		request.Keys = []api.KeyRef{api.KeyRef(query.Get("key"))}
	}
	err = s.svc.Trace(r.Context(), request, func(traced api.Route) error {
		route = traced
		return nil
	})
	return route, err
}

type searchView struct {
	Routes  []api.WordRoute `json:"routes"`
	Matches []api.Match     `json:"matches"`
	// More says that matches were left out.
	More bool `json:"more"`
}

// errEnough ends a listing of which no more is wanted.
var errEnough = errors.New("enough rows")

func appendUpTo[T any](limit int, list *[]T, item T) error {
	if len(*list) == limit {
		return errEnough
	}
	*list = append(*list, item)
	return nil
}

// cutShort tells a listing that errEnough ended from one that failed.
func cutShort(err error) (more bool, failure error) {
	if errors.Is(err, errEnough) {
		return true, nil
	}
	return false, err
}

func wordsIn(text string) []api.Name { return lists.As[api.Name](strings.Fields(text)) }

func (s *router) search(r *http.Request) (searchView, error) {
	request := api.SearchRequest{Words: wordsIn(r.URL.Query().Get("words")), From: machineIn(r, "from")}
	found := searchView{Routes: []api.WordRoute{}, Matches: []api.Match{}}
	err := s.svc.Search(r.Context(), request, api.Collect(&found.Routes), func(match api.Match) error {
		return appendUpTo(maxMatches, &found.Matches, match)
	})
	found.More, err = cutShort(err)
	return found, err
}
