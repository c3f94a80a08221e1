package transport

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"maps"
	"net"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/lists"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	grpcpeer "google.golang.org/grpc/peer"
)

// A session is one TLS connection, and what its other end has shown to know.
//
// The handshake proves one secret. Closing the connection when that secret is
// dropped would fail the calls on it, some of which last hours. So both ends
// prove their other secrets over it, and it stays while one of them is accepted.
type session struct {
	credentials.TLSInfo
	table  *sessions
	socket net.Conn
	// trade is nil at the server's end.
	trade proofTrade
	// binding is known to the two ends alone, so a proof is of no use elsewhere.
	binding []byte
	// proofs are the other end's. They are judged late, since this host may get a secret after it.
	proofs atomic.Pointer[[]string]

	// Only the goroutine that follows the secret file uses these.
	provedFor      *keyring
	untrustedSince time.Time
}

// A proofTrade sends the client's proofs over a session, and returns the server's.
type proofTrade func(ctx context.Context, proofs []string) ([]string, error)

// sessions is the table of open sessions.
type sessions struct {
	mu  sync.Mutex // guards set
	set map[*session]bool
}

func (t *sessions) open(socket net.Conn, info credentials.AuthInfo, trade proofTrade) (*session, error) {
	tlsInfo, _ := info.(credentials.TLSInfo)
	binding, err := tlsInfo.State.ExportKeyingMaterial("EXPORTER-ipfsring-proof", nil, sha256.Size)
	if err != nil {
		return nil, err
	}
	s := &session{TLSInfo: tlsInfo, table: t, socket: socket, trade: trade, binding: binding}
	s.proofs.Store(new([]string))
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.set == nil {
		t.set = map[*session]bool{}
	}
	t.set[s] = true
	return s, nil
}

func (t *sessions) all() []*session {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Collect(maps.Keys(t.set))
}

func (s *session) close() error {
	s.table.mu.Lock()
	delete(s.table.set, s)
	s.table.mu.Unlock()
	return s.socket.Close()
}

func (s *session) isClient() bool { return s.trade != nil }

// proof shows that one end has a secret. It names the end, so that it cannot be sent back.
func (s *session) proof(k keys, ofClient bool) string {
	mac := hmac.New(sha256.New, k.proof)
	mac.Write(s.binding)
	mac.Write(strconv.AppendBool(nil, ofClient))
	return string(mac.Sum(nil))
}

func (s *session) ownProofs(r *keyring) []string {
	return lists.Map(r.keys, func(k keys) string { return s.proof(k, s.isClient()) })
}

// trustedBy reports whether the other end has one of the keyring's secrets.
func (s *session) trustedBy(r *keyring) bool {
	return r.verify(s.State.PeerCertificates) == nil || slices.ContainsFunc(r.keys, func(k keys) bool {
		wanted := []byte(s.proof(k, !s.isClient()))
		return slices.ContainsFunc(*s.proofs.Load(), func(got string) bool { return hmac.Equal([]byte(got), wanted) })
	})
}

// tradeProofs has both ends prove their secrets.
func (s *session) tradeProofs(ctx context.Context, r *keyring) error {
	proofs, err := s.trade(ctx, s.ownProofs(r))
	if err == nil {
		s.proofs.Store(&proofs)
	}
	return err
}

// tradeProofs is the proofTrade of gRPC, which has them in the headers of a Ping.
func (l *link) tradeProofs(ctx context.Context, proofs []string) ([]string, error) {
	trailer, err := l.invoke(ctx, metadata.MD{proofHeader: proofs}, wire.Ring_Ping_FullMethodName, &wire.Empty{}, &wire.Empty{})
	return trailer[proofHeader], err
}

func (n *Node) answerProofs(ctx context.Context, proofs []string) error {
	caller, _ := grpcpeer.FromContext(ctx)
	s, ok := caller.AuthInfo.(*session)
	if !ok {
		return fault.Invalid.Errorf("a proof came without a session")
	}
	s.proofs.Store(&proofs)
	return grpc.SetTrailer(ctx, metadata.MD{proofHeader: s.ownProofs(n.keyring.Load())})
}
