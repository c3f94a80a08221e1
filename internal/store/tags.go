package store

import (
	"bytes"
	"context"
	"path"
	"slices"
	"time"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/digest"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/ring/membership"
	"github.com/ipfsring/ipfsring/internal/ring/wire"
	"github.com/ipfsring/ipfsring/internal/store/names"
	"github.com/ipfsring/ipfsring/internal/store/objects"
)

// taggedWait is how long a host has to name its tags before its copy is read instead.
const taggedWait = time.Second

// Tagged returns the first of the tags in which a name leads to a key: this
// host's by name, then those of other hosts by their path in .hosts. Hosts that
// cannot be asked, and whose copies cannot be read, are passed over.
func (s *Store) Tagged(ctx context.Context, key digest.Key) (tags []api.Name, err error) {
	own, err := tagsLeading(s.Names, key)
	if err != nil {
		return nil, err
	}
	for _, tag := range own {
		tags = append(tags, api.Name(tag))
	}
	hosts, err := hostNames{s}.Names(ctx)
	s.workers.Warn(err, "the hosts whose tags lose a file cannot be listed")
	for _, host := range hosts {
		if host == s.ring.Roster.Entry().GetName() {
			continue
		}
		theirs, err := s.tagsOn(ctx, host, key)
		s.workers.Warn(err, "the tags that lose a file cannot be read")
		for _, tag := range theirs {
			tags = append(tags, api.Name(path.Join(".hosts", host, ".at", string(tag))))
		}
	}
	return tags[:min(len(tags), objects.MaxNames)], ctx.Err()
}

// tagsOn asks another host if it is up, since its copy would first have to be replayed.
func (s *Store) tagsOn(ctx context.Context, host string, key digest.Key) ([][]byte, error) {
	up, _ := s.ring.Peers.ListUp()
	if i := slices.IndexFunc(up, func(peer membership.Peer) bool { return peer.Name == host }); i >= 0 {
		asking, cancel := context.WithTimeout(ctx, taggedWait)
		defer cancel()
		if reply, err := s.ring.Peers.Upkeep(up[i].ID).Tagged(asking, &wire.TaggedRequest{Key: key[:]}); err == nil {
			return reply.GetTags(), nil
		}
	}
	tree, err := s.Others.Tree(ctx, host)
	if err != nil {
		return nil, err
	}
	return tagsLeading(tree, key)
}

func (u upkeep) Tagged(_ context.Context, req *wire.TaggedRequest) (*wire.TaggedReply, error) {
	if len(req.GetKey()) != len(digest.Key{}) {
		return nil, fault.Invalid.Errorf("a key has %d bytes, not %d", len(digest.Key{}), len(req.GetKey()))
	}
	tags, err := tagsLeading(u.Names, digest.Key(req.GetKey()))
	return &wire.TaggedReply{Tags: tags}, err
}

func tagsLeading(tree *names.Tree, key digest.Key) (list [][]byte, err error) {
	tags, err := tree.Tags().Leading(key, objects.MaxNames)
	for _, tag := range tags {
		list = append(list, []byte(tag.Name))
	}
	slices.SortFunc(list, bytes.Compare)
	return list, err
}
