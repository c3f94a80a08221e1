package metrics_test

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/server/metrics"
	"github.com/ipfsring/ipfsring/internal/testutil/servicetest"
)

func noCounters() api.Counters { return api.Counters{} }

// scrape returns the text of a scrape, having checked that it has these lines
// and follows Prometheus's conventions.
func scrape(t *testing.T, m *metrics.Metrics, lines ...string) string {
	t.Helper()
	w := httptest.NewRecorder()
	m.Handler().ServeHTTP(w, httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/metrics", nil))
	text := w.Body.String()
	if problems, err := promlint.New(strings.NewReader(text)).Lint(); w.Code != http.StatusOK || err != nil || len(problems) > 0 {
		t.Fatalf("status %d, %v, %v:\n%s", w.Code, problems, err, text)
	}
	for _, line := range lines {
		if !strings.Contains(text, "\nipfsring_"+line+"\n") {
			t.Errorf("the scrape lacks %s", line)
		}
	}
	return text
}

func TestCountersAreReadAtEachScrape(t *testing.T) {
	var scrapes int64
	m := metrics.New(func() api.Counters {
		scrapes++
		return api.Counters{
			Machines: 8, Hosts: 3, HostsUp: 2, DiskBytes: 10, FreeBytes: 11, Pending: scrapes, Copied: 12, Damaged: 13, Healed: 14,
			CacheHits: 15, CacheMisses: 16, Filter: api.Filter{Lookups: 17, Skipped: 18, FalsePositives: 19},
			Disks: []api.DiskState{{}, {Machine: "second", Failed: true}},
			Peers: []api.PeerTraffic{{Host: `b"`, Sent: 20, Received: 21}, {Host: "\xff", Sent: 1}, {Host: "\xfe", Sent: 2}},
		}
	})
	scrape(t, m, "machines 8", "hosts 3", "hosts_up 2", "disk_used_bytes 10", "disk_free_bytes 11", "pending_copies 1",
		`disk_failed{machine=""} 0`, `disk_failed{machine="second"} 1`,
		"copied_total 12", "damaged_copies 13", "healed_total 14", "cache_hits_total 15", "cache_misses_total 16",
		"filter_lookups_total 17", "filter_skipped_total 18", "filter_false_positives_total 19",
		`peer_sent_bytes_total{peer="b\""} 20`, `peer_received_bytes_total{peer="b\""} 21`, "peer_sent_bytes_total{peer=\"\uFFFD\"} 3")
	scrape(t, m, "pending_copies 2")
}

func TestObserve(t *testing.T) {
	m := metrics.New(noCounters)
	for _, err := range []error{nil, fmt.Errorf("reading: %w", fault.Damaged), errors.New("other")} {
		m.Observe(metrics.Mount, metrics.Read, time.Now(), err)
	}
	scrape(t, m, `operations_total{door="mount",op="read"} 3`, `operation_duration_seconds_count{door="mount",op="read"} 3`,
		`errors_total{door="mount",kind="damaged",op="read"} 1`, `errors_total{door="mount",kind="failed",op="read"} 1`)
}

func TestObserveDoesNotAllocate(t *testing.T) {
	m := metrics.New(noCounters)
	for _, err := range []error{nil, fault.NotFound} {
		if n := testing.AllocsPerRun(100, func() { m.Observe(metrics.Mount, metrics.Lookup, time.Now(), err) }); n != 0 {
			t.Errorf("observing %v allocates %v times", err, n)
		}
	}
}

func TestTheServiceIsMetered(t *testing.T) {
	ctx := t.Context()
	svc := servicetest.New(t)
	// The ID of "ab" is 28, which is two hops from machine 4.
	stored, err := svc.Put(ctx, api.PutRequest{From: "4"}, strings.NewReader("ab"))
	if err != nil || len(stored.Path) != 3 {
		t.Errorf("Put returns %v, %v", stored, err)
	}
	if opened, err := svc.Open(ctx, "abcdef", ""); opened != nil || !errors.Is(err, fault.NotFound) {
		t.Errorf("Open returns %v, %v", opened, err)
	}
	opened, err := svc.Open(ctx, api.Ref(stored.Key), "28")
	if err != nil {
		t.Fatal(err)
	}
	defer opened.Close()
	if n, err := opened.ReadAt(make([]byte, 4), 0); n != 2 || !errors.Is(err, io.EOF) {
		t.Errorf("ReadAt returns %d, %v", n, err)
	}
	if err := svc.Trace(ctx, api.TraceRequest{From: "4", IDs: []api.ID{"12"}}, func(api.Route) error { return fault.Refused }); !errors.Is(err, fault.Refused) {
		t.Errorf("Trace returns %v", err)
	}
	text := scrape(t, svc.Metrics, `operations_total{door="http",op="store"} 1`, `operations_total{door="http",op="open"} 2`,
		`operations_total{door="http",op="read"} 1`, `errors_total{door="http",kind="not-found",op="open"} 1`,
		`route_hops_count{door="http"} 3`, `route_hops_sum{door="http"} 3`)
	if strings.Contains(text, `kind="failed"`) {
		t.Error("the end of a file counts as a failure")
	}
}

func TestTheManualNamesTheMetricsThatExist(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/http.md")
	if err != nil {
		t.Fatal(err)
	}
	m := metrics.New(func() api.Counters {
		return api.Counters{Peers: []api.PeerTraffic{{Host: "b"}}, Disks: []api.DiskState{{Machine: "m"}}}
	})
	m.Meter(metrics.HTTP)
	m.Observe(metrics.HTTP, metrics.Read, time.Now(), fault.Failed)
	text := scrape(t, m)
	for _, name := range regexp.MustCompile(`ipfsring_\w+[a-z]\b`).FindAllString(string(manual), -1) {
		if !strings.Contains(text, "# TYPE "+name+" ") {
			t.Errorf("the manual names %s, which does not exist", name)
		}
	}
	for _, match := range regexp.MustCompile(`# TYPE (\w+)`).FindAllStringSubmatch(text, -1) {
		if name := match[1]; !strings.HasPrefix(name, "ipfsring_process_") && !strings.Contains(string(manual), "`"+name+"`") {
			t.Errorf("the manual lacks %s", name)
		}
	}
}
