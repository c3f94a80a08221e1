package control

import (
	"context"
	"errors"
	"io"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/buffers"
	"github.com/ipfsring/ipfsring/internal/base/fault"
)

// answer carries out every op that has no body.
func (s *session) answer(ctx context.Context, req request) error {
	switch req.Op {
	case opSync:
		return s.reply(nothing{}, s.svc.Sync(ctx))
	case opOpen:
		return s.reply(s.hold(s.svc.Open(ctx, req.Key, req.Machine)))
	case opOpenPath:
		return s.reply(s.hold(s.svc.OpenPath(ctx, req.Name, req.Machine)))
	case opRead:
		return s.reply(nothing{}, s.readFile(req.Offset, req.Length))
	case opClose:
		return s.reply(nothing{}, s.closeFile())
	case opStat:
		return s.reply(s.svc.Stat(ctx, req.Key))
	case opLabel:
		return s.reply(s.svc.Label(ctx, req.Key, req.Name))
	case opDescribe:
		return s.reply(s.svc.Describe(ctx, req.Name, req.Follow))
	case opStop:
		return s.stop(ctx, req.Force)
	case opRemove:
		return s.reply(s.svc.Remove(ctx, req.Key, req.Machine))
	case opSnapshot:
		return s.reply(s.svc.Snapshot(ctx, req.Name))
	case opTags:
		return s.reply(s.svc.Tags(ctx))
	case opAddTag:
		return s.reply(s.svc.AddTag(ctx, req.Tag))
	case opRemoveTags:
		return s.reply(s.svc.RemoveTags(ctx, req.Tags))
	case opRoutingTable:
		return s.reply(s.svc.RoutingTable(ctx, req.Machine))
	case opTree:
		return s.reply(s.svc.Tree(ctx, req.Machine, req.Levels))
	case opMachines:
		return s.reply(s.svc.Machines(ctx))
	case opHosts:
		return s.reply(s.svc.Hosts(ctx))
	case opPing:
		return s.reply(s.svc.Ping(ctx, req.Host))
	case opForgetHost:
		return s.reply(nothing{}, s.svc.ForgetHost(ctx, req.Host))
	case opSetReplicas:
		return s.reply(nothing{}, s.svc.SetReplicas(ctx, req.Replicas))
	}
	return s.answerStream(ctx, req)
}

// answerStream carries out the ops that send rows or progress.
func (s *session) answerStream(ctx context.Context, req request) error {
	out := startStream(s)
	defer out.stop()
	switch req.Op {
	case opList:
		return out.finish(nothing{}, s.svc.List(ctx, api.ListRequest{Machine: req.Machine, Trash: req.Trash, Names: req.Names, Labels: req.Labels}, rows[api.File](out)))
	case opListFolder:
		return out.finish(nothing{}, s.svc.ListFolder(ctx, req.Folder, rows[api.Entry](out)))
	case opRemoveAll:
		return out.finish(s.svc.RemoveAll(ctx, req.Remove, rows[api.Removed](out)))
	case opRestore:
		return out.finish(nothing{}, s.svc.Restore(ctx, req.Restore, rows[api.File](out)))
	case opChanges:
		return out.finish(nothing{}, s.svc.Changes(ctx, req.Changes, rows[api.Change](out)))
	case opRevert:
		return out.finish(s.svc.Revert(ctx, req.Revert, rows[api.Difference](out)))
	case opDiff:
		return out.finish(nothing{}, s.svc.Diff(ctx, req.Name, req.Other, rows[api.Difference](out)))
	case opPrune, opPruneOlder:
		return out.finish(nothing{}, s.svc.Prune(ctx, api.PruneRequest{OlderThan: req.OlderThan, DryRun: req.DryRun}, rows[api.File](out)))
	case opTrace:
		return out.finish(nothing{}, s.svc.Trace(ctx, req.Trace, rows[api.Route](out)))
	case opSearch:
		row := rows[searchRow](out)
		return out.finish(nothing{}, s.svc.Search(ctx, req.Search,
			func(route api.WordRoute) error { return row(searchRow{Route: &route}) },
			func(match api.Match) error { return row(searchRow{Match: match}) }))
	case opAddMachine:
		return out.finish(s.svc.AddMachine(ctx, req.AddMachine, out.progress))
	case opRemoveMachine:
		return out.finish(s.svc.RemoveMachine(ctx, req.Machine, out.progress))
	case opRemoveHost:
		return out.finish(s.svc.RemoveHost(ctx, req.Host, req.Force, out.progress))
	case opStatus:
		return out.finish(s.svc.Status(ctx, req.Wait, out.progress))
	case opCheck:
		return out.finish(s.svc.Check(ctx, req.Repair, out.progress, rows[api.Problem](out)))
	case opGC:
		return out.finish(s.svc.GC(ctx, out.progress))
	default:
		return out.finish(nothing{}, fault.Refused.Errorf("the daemon does not know the request %.40q; restart it with this version of ipfsring", req.Op))
	}
}

// hold makes a file that was just opened the connection's own, unless it can be sent whole.
func (s *session) hold(file api.Content, err error) (opened, error) {
	// It was only read, and a client that keeps to the protocol has closed it already.
	_ = s.closeFile()
	if err != nil {
		return opened{}, err
	}
	info := file.Info()
	if info.Size > inlineSize {
		s.file = file
		return opened{Info: info}, nil
	}
	data := make([]byte, info.Size)
	return opened{Info: info, Inline: true, Bytes: data}, errors.Join(readWhole(file, data, 0), file.Close())
}

// readFile sends a range of the open file as data frames.
func (s *session) readFile(offset, length int64) error {
	if s.file == nil || offset < 0 || length < 0 || length > s.file.Info().Size-offset {
		return fault.Invalid.Errorf("the range to read is not within an open file")
	}
	chunk := buffers.Get(chunkSize)
	defer buffers.Put(chunk)
	for end := offset + length; offset < end; offset += chunkSize {
		data := chunk[:min(chunkSize, end-offset)]
		if err := readWhole(s.file, data, offset); err != nil {
			return err
		}
		if err := s.writeFrame(frameData, data); err != nil {
			return err
		}
	}
	return nil
}

func readWhole(file io.ReaderAt, data []byte, offset int64) error {
	if len(data) == 0 {
		return nil
	}
	n, err := file.ReadAt(data, offset)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if n < len(data) {
		return fault.Damaged.Errorf("the file ends before its recorded size; run ipfsring ctl check")
	}
	return nil
}

func (s *session) closeFile() error {
	file := s.file
	if file == nil {
		return nil
	}
	s.file = nil
	return file.Close()
}
