package namespace

import (
	"context"
	"syscall"

	"github.com/ipfsring/ipfsring/internal/store/names"
)

// hostsFolder is the hidden folder of every host's names.
const hostsFolder = ".hosts"

// Hosts gives the names of the ring's hosts, this one and those that were removed included.
type Hosts interface {
	// Names lists the hosts in order.
	Names(ctx context.Context) ([]string, error)
	// Tree fails with fault.NotFound if there is no such host.
	Tree(ctx context.Context, host string) (*names.Tree, error)
	Up(host string) bool
}

// A hostsNode is .hosts.
type hostsNode struct {
	bareFolder
	ns *Namespace
}

func (h hostsNode) shown(host string) *shownTree {
	hosts := h.ns.cfg.Hosts
	origin := &Origin{
		Tree: func(ctx context.Context) (*names.Tree, error) { return hosts.Tree(ctx, host) },
		Away: func() bool { return !hosts.Up(host) },
	}
	return &shownTree{ns: h.ns, origin: origin, at: names.Present, salt: pathIno(h.ino, host), parent: h.ino}
}

func (h hostsNode) Lookup(ctx context.Context, host string) (Node, Attr, error) {
	return h.shown(host).top(ctx)
}

func (h hostsNode) List(ctx context.Context, after string, visit func(Entry) error) error {
	hosts, err := h.ns.cfg.Hosts.Names(ctx)
	if err != nil {
		return err
	}
	for _, host := range hosts {
		if host <= after {
			continue
		}
		if err := visit(Entry{Name: host, Ino: h.shown(host).number(names.Root), Kind: syscall.S_IFDIR}); err != nil {
			return err
		}
	}
	return nil
}
