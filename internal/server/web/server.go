// Package web serves HTTP: files by key and by name, stored folders, metrics
// and the dashboard.
//
// Whoever has the token may do all of it. Stored files are served from the
// dashboard's origin, so they are always sandboxed. A response ends cleanly
// only if every byte of it was read and verified.
package web

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/sirupsen/logrus"
	"golang.org/x/net/netutil"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/loops"
)

// Options configure a Server.
type Options struct {
	// Address is the HOST:PORT to listen on.
	Address string
	// CertFile and KeyFile, in PEM, turn TLS on. Give both or neither.
	CertFile, KeyFile string
	// TokenFile keeps the token. It is created if it is missing.
	TokenFile string
	// ReadOnly leaves TokenFile as it is, even if it is missing, and keeps the
	// dashboard from offering changes to files.
	ReadOnly bool
	// Public opens the reads by key to anyone.
	Public bool
	// Log gets the failures that are the daemon's own; nil means the standard logger.
	Log *logrus.Logger
}

// A Server answers HTTP on one address.
type Server struct {
	*router
	listener net.Listener
	http     *http.Server
	origin   url.URL
	stall    time.Duration
	tasks    *loops.Workers
}

// Listen does all that can fail: it loads the certificate, binds the address,
// and reads or creates the token. Connections wait until Serve.
func Listen(o Options) (*Server, error) {
	o.Log = cmp.Or(o.Log, logrus.StandardLogger())
	host, _, err := net.SplitHostPort(o.Address)
	if err != nil {
		return nil, fault.Invalid.Errorf("--http %q is no address; give HOST:PORT, such as 127.0.0.1:8080", o.Address)
	}
	secure, err := loadTLS(o.CertFile, o.KeyFile)
	if err != nil {
		return nil, err
	}
	token, err := loadToken(o.TokenFile, o.ReadOnly, o.Log)
	if err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", o.Address)
	if err != nil {
		return nil, fmt.Errorf("cannot serve HTTP: %w; give --http another address", err)
	}
	tasks := loops.NewWorkers(o.Log)
	// Making a cache fails only for a size below 1.
	charsets, _ := lru.New[digest.Key, string](charsetCacheSize)
	lists, _ := lru.New[source, *rowList](keptLists)
	return &Server{
		router:   &router{token: token, public: o.Public, readOnly: o.ReadOnly, log: o.Log, charsets: charsets, lists: lists},
		listener: netutil.LimitListener(listener, maxConnections),
		http: &http.Server{
			TLSConfig:         secure,
			ReadHeaderTimeout: headerTimeout,
			IdleTimeout:       idleTimeout,
			MaxHeaderBytes:    maxHeaderBytes,
			HTTP2:             &http.HTTP2Config{WriteByteTimeout: stallTimeout},
			BaseContext:       func(net.Listener) context.Context { return tasks.Context },
			ErrorLog:          log.New(logWriter{o.Log}, "", 0),
		},
		origin: originOf(host, listener.Addr(), secure != nil),
		stall:  stallTimeout,
		tasks:  tasks,
	}, nil
}

// loadTLS returns nil if no certificate was asked for.
func loadTLS(certFile, keyFile string) (*tls.Config, error) {
	switch {
	case certFile == "" && keyFile == "":
		return nil, nil
	case certFile == "" || keyFile == "":
		return nil, fault.Invalid.Errorf("TLS needs a certificate and its key; give both --http-cert and --http-key")
	}
	pair, err := tls.LoadX509KeyPair(certFile, keyFile)
	if err != nil {
		return nil, fmt.Errorf("cannot load the HTTP certificate: %w; give --http-cert and --http-key a matching pair of PEM files", err)
	}
	return &tls.Config{Certificates: []tls.Certificate{pair}, MinVersion: tls.VersionTLS12}, nil
}

// originOf keeps the host as the user wrote it, since a certificate names
// that, and takes the port from the listener, since it may have been 0.
func originOf(host string, bound net.Addr, secure bool) url.URL {
	if host == "" || net.ParseIP(host).IsUnspecified() {
		host = "localhost"
	}
	_, port, _ := net.SplitHostPort(bound.String())
	origin := url.URL{Scheme: "http", Host: net.JoinHostPort(host, port), Path: "/"}
	if secure {
		origin.Scheme = "https"
	}
	return origin
}

// Serve starts to answer from svc, and returns at once. Call it once.
func (s *Server) Serve(svc api.Service, metrics http.Handler) {
	s.svc = svc
	s.http.Handler = s.tracked(boundStalls(s.stall, s.routes(metrics)))
	s.tasks.Spawn(func() {
		var err error
		if s.http.TLSConfig != nil {
			err = s.http.ServeTLS(s.listener, "", "")
		} else {
			err = s.http.Serve(s.listener)
		}
		if !errors.Is(err, http.ErrServerClosed) {
			s.log.WithError(err).Error("HTTP is no longer served; restart the daemon")
		}
	})
}

// SignInURL returns the link that signs a browser in. It holds the token, so
// it is for the user's eyes and not for a log.
func (s *Server) SignInURL() string {
	link := s.origin
	link.RawQuery = url.Values{signInParameter: {string(s.token)}}.Encode()
	return link.String()
}

// Close cancels the requests in flight, and returns when none of them uses the
// service any more. It may be called without Serve, and more than once.
func (s *Server) Close() {
	// Cut the connections before cancelling, or a stream that ends on the
	// cancellation could look complete.
	_ = s.http.Close()
	_ = s.listener.Close() // s.http knows it only after Serve
	s.tasks.Stop()
}

// tracked counts running handlers, which http.Server.Close does not wait for.
func (s *Server) tracked(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !s.tasks.Enter() {
			panic(http.ErrAbortHandler)
		}
		defer s.tasks.Exit()
		next.ServeHTTP(w, r)
	})
}

// A logWriter passes net/http's own messages to the daemon's log.
type logWriter struct{ log *logrus.Logger }

// Write keeps what any stranger can cause, such as a failed handshake, below
// the default level, so that strangers cannot fill the log.
func (w logWriter) Write(line []byte) (int, error) {
	level := logrus.DebugLevel
	message := strings.TrimSpace(string(line))
	if strings.Contains(message, "panic serving") || strings.Contains(message, "Accept error") {
		level = logrus.ErrorLevel
	}
	w.log.Log(level, message)
	return len(line), nil
}
