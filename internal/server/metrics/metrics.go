// Package metrics reports a daemon's work in the Prometheus text format.
//
// It describes one host. A scrape asks no other host, so it answers during a
// partition too; totals for the ring are a query's job.
package metrics

import (
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/fault"
)

const namespace = "ipfsring"

// Metrics gathers one daemon's measurements. It is safe for concurrent use.
type Metrics struct {
	registry   *prometheus.Registry
	operations *prometheus.CounterVec
	latency    *prometheus.HistogramVec
	errors     *prometheus.CounterVec
	hops       *prometheus.HistogramVec
}

// New returns metrics in a registry of their own. Each scrape calls counters once.
func New(counters func() api.Counters) *Metrics {
	m := &Metrics{
		registry: prometheus.NewRegistry(),
		operations: prometheus.NewCounterVec(prometheus.CounterOpts{
			Namespace: namespace, Name: "operations_total",
			Help: "Operations that ended, well or not.",
		}, []string{"door", "op"}),
		latency: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Namespace: namespace, Name: "operation_duration_seconds",
			Help: "How long operations took.",
			// From a cached lookup to a large upload.
			Buckets: prometheus.ExponentialBuckets(25e-6, 4, 12),
		}, []string{"door", "op"}),
		errors: prometheus.NewCounterVec(prometheus.CounterOpts{
			Namespace: namespace, Name: "errors_total",
			Help: "Operations that failed, by the kind of failure.",
		}, []string{"door", "op", "kind"}),
		hops: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Namespace: namespace, Name: "route_hops",
			Help:    "How often a request was forwarded on its way to the owner.",
			Buckets: []float64{0, 1, 2, 3, 4, 5, 6, 8, 12, 16, 32, 128},
		}, []string{"door"}),
	}
	m.registry.MustRegister(m.operations, m.latency, m.errors, m.hops, counterCollector(counters),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{Namespace: namespace}))
	return m
}

// Handler returns the handler that answers a scrape.
func (m *Metrics) Handler() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{})
}

// Observe records an operation that began at start and has just ended with
// err. After the first of its kind it allocates nothing.
func (m *Metrics) Observe(frontend Frontend, op Op, start time.Time, err error) {
	m.operations.WithLabelValues(string(frontend), string(op)).Inc()
	m.latency.WithLabelValues(string(frontend), string(op)).Observe(time.Since(start).Seconds())
	if err != nil {
		m.errors.WithLabelValues(string(frontend), string(op), string(fault.Of(err))).Inc()
	}
}

// A Frontend is the way by which a request reached the daemon. Its label is named "door".
type Frontend string

// The frontends.
const (
	Mount   Frontend = "mount"
	Control Frontend = "control"
	HTTP    Frontend = "http"
)

// An Op is a kind of operation.
type Op string

// Operations on files, which any frontend may observe.
const (
	Lookup Op = "lookup"
	Open   Op = "open"
	Read   Op = "read"
	Write  Op = "write"
	Store  Op = "store"
	Sync   Op = "sync"
	Remove Op = "remove"
	List   Op = "list"
)

// A Meter records the operations that come through one frontend.
type Meter struct {
	metrics  *Metrics
	frontend Frontend
	hops     prometheus.Observer
}

// Meter returns the meter of a frontend.
func (m *Metrics) Meter(frontend Frontend) Meter {
	return Meter{metrics: m, frontend: frontend, hops: m.hops.WithLabelValues(string(frontend))}
}

// Observe is Metrics.Observe for a defer statement, and so takes the address of a named result.
func (m Meter) Observe(op Op, start time.Time, err *error) {
	m.metrics.Observe(m.frontend, op, start, *err)
}

// ObservePath records how far a request travelled.
func (m Meter) ObservePath(path []api.ID) {
	if len(path) > 0 {
		m.hops.Observe(float64(len(path) - 1))
	}
}
