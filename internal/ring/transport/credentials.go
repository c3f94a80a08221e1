package transport

import (
	"context"
	"net"

	"google.golang.org/grpc/credentials"
)

// batchingTLS is gRPC's TLS, on sockets that close when ctx ends. It writes a
// batch of records at once, where crypto/tls makes a system call for each 16 KiB.
type batchingTLS struct {
	credentials.TransportCredentials
	ctx      context.Context
	sessions *sessions
	// link is nil at the server's end.
	link *link
	// serveStream takes over a connection that asks to be a stream.
	serveStream func(batchingConn)
}

func (n *Node) credentials(ctx context.Context, l *link, rejected func(error)) credentials.TransportCredentials {
	config := tlsConfig(n.keyring.Load, rejected)
	if l == nil {
		config.NextProtos = []string{streamProtocol}
	}
	return batchingTLS{credentials.NewTLS(config), ctx, &n.sessions, l, n.serveStream}
}

func (b batchingTLS) Clone() credentials.TransportCredentials {
	b.TransportCredentials = b.TransportCredentials.Clone()
	return b
}

func (b batchingTLS) ClientHandshake(ctx context.Context, authority string, raw net.Conn) (net.Conn, credentials.AuthInfo, error) {
	conn, err := b.sessions.handshake(b.ctx, raw, b.link.tradeProofs, func(socket net.Conn) (net.Conn, credentials.AuthInfo, error) {
		return b.TransportCredentials.ClientHandshake(ctx, authority, socket)
	})
	if err != nil {
		return nil, nil, err
	}
	return conn, conn.session, nil
}

func (b batchingTLS) ServerHandshake(raw net.Conn) (net.Conn, credentials.AuthInfo, error) {
	conn, err := b.sessions.handshake(b.ctx, raw, nil, b.TransportCredentials.ServerHandshake)
	if err != nil {
		return nil, nil, err
	}
	if conn.session.State.NegotiatedProtocol == streamProtocol {
		b.serveStream(conn)
		return nil, nil, credentials.ErrConnDispatched
	}
	return conn, conn.session, nil
}

// handshake secures a connection with shake, and opens its session. The
// connection closes when ctx ends. trade is nil at the server's end.
func (t *sessions) handshake(ctx context.Context, raw net.Conn, trade proofTrade, shake func(net.Conn) (net.Conn, credentials.AuthInfo, error)) (batchingConn, error) {
	socket := &corkedConn{Conn: tie(ctx, raw)}
	secure, info, err := shake(socket)
	var s *session
	if err == nil {
		s, err = t.open(socket, info, trade)
	}
	if err != nil {
		_ = socket.Close()
		return batchingConn{}, err
	}
	return batchingConn{secure, socket, s}, nil
}

// A batchingConn is a TLS connection and the socket under it. gRPC writes to
// it from one goroutine at a time.
type batchingConn struct {
	net.Conn
	socket  *corkedConn
	session *session
}

func (c batchingConn) Write(p []byte) (int, error) {
	const record = 16 << 10
	if len(p) <= record {
		return c.Conn.Write(p)
	}
	c.socket.cork()
	n, err := c.Conn.Write(p)
	if err := c.socket.uncork(); err != nil {
		return 0, err
	}
	return n, err
}

// Close skips TLS's farewell, which would wait for a frozen host to read it.
func (c batchingConn) Close() error { return c.session.close() }
