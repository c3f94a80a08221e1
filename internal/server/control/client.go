package control

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"time"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/fault"
)

// ErrNoDaemon is in the error of a request that no daemon took, or that the
// daemon did not live to finish.
var ErrNoDaemon = errors.New("no daemon")

// ErrNotListening is the ErrNoDaemon of a socket that is missing, or that a crash left behind.
var ErrNotListening = fmt.Errorf("%w listens", ErrNoDaemon)

const (
	// maxIdle is the most connections that a client keeps for later requests.
	maxIdle = 32
	// greetingTimeout leaves time for a daemon that is still starting.
	greetingTimeout = time.Minute
)

// A Client is the api.Service of a daemon, reached through its control socket.
// Requests may be made at once; each takes a connection of its own.
type Client struct {
	path string

	mu     sync.Mutex // guards idle and closed
	idle   []*wire
	closed bool
}

var _ api.Service = (*Client)(nil)

// Dial connects to the daemon whose control socket is at path.
func Dial(ctx context.Context, path string) (*Client, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	c := &Client{path: path}
	w, err := c.dial(ctx)
	if err != nil {
		return nil, err
	}
	c.release(w, nil)
	return c, nil
}

// Socket returns the absolute path of the control socket.
func (c *Client) Socket() string { return c.path }

// Close drops the idle connections. Requests under way and open files go on.
func (c *Client) Close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, w := range c.idle {
		w.drop()
	}
	c.idle = nil
	c.closed = true
}

func (c *Client) dial(ctx context.Context) (*wire, error) {
	conn, err := connect(ctx, c.path)
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ECONNREFUSED), errors.Is(err, syscall.ENOTDIR):
		return nil, fmt.Errorf("%w at %s; start one with ipfsring mount or ipfsring serve, or name its --data or --socket", ErrNotListening, c.path)
	case errors.Is(err, fs.ErrPermission):
		return nil, fault.Refused.Errorf("no permission to use %s; run the command as the user who started the daemon", c.path)
	case err != nil:
		return nil, fmt.Errorf("cannot reach the daemon at %s: %w; check --data or --socket", c.path, errnoOf(err))
	}
	w := newWire(conn)
	if err := w.during(ctx, func() error { return c.greet(w) }); err != nil {
		w.drop()
		return nil, err
	}
	return w, nil
}

func (c *Client) greet(w *wire) error {
	if err := w.conn.SetReadDeadline(time.Now().Add(greetingTimeout)); err != nil {
		return lost(err)
	}
	// A daemon that refuses us may have hung up already; its reason is still to be read.
	_ = w.writeGreeting()
	theirs, err := w.readGreeting()
	switch {
	case errors.Is(err, errProtocol):
		return fmt.Errorf("%w of ipfsring is behind %s; check --data or --socket", ErrNoDaemon, c.path)
	case errors.Is(err, os.ErrDeadlineExceeded):
		return fmt.Errorf("%w answers at %s; see whether it is suspended or still starting", ErrNoDaemon, c.path)
	case err != nil:
		return lost(err)
	case theirs != version:
		return fault.Refused.Errorf("the daemon speaks version %d of the control protocol and this program version %d; use the same release for both", theirs, version)
	}
	if _, err := readReply[nothing](w, listener[nothing]{}); err != nil {
		return err
	}
	return w.conn.SetReadDeadline(time.Time{})
}

// acquire returns a connection for one request, or for one open file.
func (c *Client) acquire(ctx context.Context) (*wire, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	for {
		w, err := c.takeIdle()
		switch {
		case err != nil:
			return nil, err
		case w == nil:
			return c.dial(ctx)
		case isQuiet(w.conn):
			return w, nil
		}
		w.drop() // the daemon has restarted since
	}
}

func (c *Client) takeIdle() (w *wire, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return nil, net.ErrClosed
	}
	if last := len(c.idle) - 1; last >= 0 {
		w, c.idle = c.idle[last], c.idle[:last]
	}
	return w, nil
}

// release keeps a connection whose last reply was read to its end. After any
// failure it is dropped, which also cancels what the daemon was doing for it.
func (c *Client) release(w *wire, failed error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if failed != nil || c.closed || len(c.idle) == maxIdle {
		w.drop()
		return
	}
	c.idle = append(c.idle, w)
}

func (w *wire) drop() { _ = w.conn.Close() }

// during runs exchange, hanging up if ctx ends first.
func (w *wire) during(ctx context.Context, exchange func() error) error {
	stop := context.AfterFunc(ctx, w.drop)
	err := exchange()
	if !stop() {
		return ctx.Err()
	}
	return err
}

// lost explains a connection that broke.
func lost(err error) error {
	if errors.Is(err, errProtocol) {
		return fmt.Errorf("the daemon's answer is %w; use the same release for both", err)
	}
	return stoppedError{}
}

type stoppedError struct{}

func (stoppedError) Error() string {
	return "the daemon stopped before it had finished; see its log, start it again and repeat the command"
}

func (stoppedError) Unwrap() error { return ErrNoDaemon }
