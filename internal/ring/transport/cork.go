package transport

import (
	"net"
	"sync"

	"github.com/ipfsring/ipfsring/internal/base/buffers"
)

// corkChunk is the most that one system call writes.
const corkChunk = 256 << 10

// A corkedConn holds back what is written between cork and uncork.
type corkedConn struct {
	net.Conn

	mu     sync.Mutex // guards what follows, and keeps an alert from overtaking what is held
	corked bool
	held   [][]byte
}

func (c *corkedConn) cork() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.corked = true
}

func (c *corkedConn) Write(p []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.corked {
		return c.Conn.Write(p)
	}
	last := len(c.held) - 1
	if last < 0 || len(c.held[last])+len(p) > corkChunk {
		c.held = append(c.held, buffers.Get(corkChunk)[:0])
		last++
	}
	c.held[last] = append(c.held[last], p...)
	return len(p), nil
}

// chunks counts the chunks that are held.
func (c *corkedConn) chunks() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return len(c.held)
}

func (c *corkedConn) uncork() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	held := c.held
	c.held = nil
	c.corked = false
	return c.writeChunks(held)
}

// flush sends what is held. The cork stays in, so that nobody else waits for
// the network. One goroutine makes all the calls.
func (c *corkedConn) flush() error {
	c.mu.Lock()
	held := c.held
	c.held = nil
	c.mu.Unlock()
	return c.writeChunks(held)
}

func (c *corkedConn) writeChunks(chunks [][]byte) error {
	for _, chunk := range chunks {
		if _, err := c.Conn.Write(chunk); err != nil {
			return err
		}
		buffers.Put(chunk)
	}
	return nil
}
