package control

import (
	"context"
	"time"

	"github.com/ipfsring/ipfsring/internal/api"
)

// traceBatch keeps a long list of keys within maxRequest.
const traceBatch = 8192

// Sync implements api.Files.
func (c *Client) Sync(ctx context.Context) error {
	return callRows[nothing](ctx, c, request{Op: opSync}, nil)
}

// Label implements api.Files.
func (c *Client) Label(ctx context.Context, key api.KeyRef, label api.Name) (api.File, error) {
	return call[api.File](ctx, c, request{Op: opLabel, Key: key, Name: label})
}

// Stat implements api.Files.
func (c *Client) Stat(ctx context.Context, key api.KeyRef) (api.Stat, error) {
	return call[api.Stat](ctx, c, request{Op: opStat, Key: key})
}

// Remove implements api.Files.
func (c *Client) Remove(ctx context.Context, key api.KeyRef, from api.MachineRef) (api.Removed, error) {
	return call[api.Removed](ctx, c, request{Op: opRemove, Key: key, Machine: from})
}

// RemoveAll implements api.Files.
func (c *Client) RemoveAll(ctx context.Context, req api.RemoveRequest, row func(api.Removed) error) (int64, error) {
	return callStream[int64](ctx, c, request{Op: opRemoveAll, Remove: req}, listener[api.Removed]{row: row})
}

// List implements api.Files.
func (c *Client) List(ctx context.Context, req api.ListRequest, row func(api.File) error) error {
	return callRows(ctx, c, request{Op: opList, Machine: req.Machine, Trash: req.Trash, Names: req.Names, Labels: req.Labels}, row)
}

// Restore implements api.Files.
func (c *Client) Restore(ctx context.Context, req api.RestoreRequest, row func(api.File) error) error {
	return callRows(ctx, c, request{Op: opRestore, Restore: req}, row)
}

// Snapshot implements api.Files.
func (c *Client) Snapshot(ctx context.Context, path api.Name) (api.Stored, error) {
	return call[api.Stored](ctx, c, request{Op: opSnapshot, Name: path})
}

// Search implements api.Files.
func (c *Client) Search(ctx context.Context, req api.SearchRequest, route func(api.WordRoute) error, row func(api.Match) error) error {
	return callRows(ctx, c, request{Op: opSearch, Search: req}, func(got searchRow) error {
		if got.Route != nil {
			return route(*got.Route)
		}
		return row(got.Match)
	})
}

// Trace implements api.Ring.
func (c *Client) Trace(ctx context.Context, req api.TraceRequest, row func(api.Route) error) error {
	for more := true; more; more = len(req.Keys)+len(req.IDs) > 0 {
		keys := min(len(req.Keys), traceBatch)
		ids := min(len(req.IDs), traceBatch-keys)
		batch := req
		batch.Keys, req.Keys = req.Keys[:keys], req.Keys[keys:]
		batch.IDs, req.IDs = req.IDs[:ids], req.IDs[ids:]
		if err := callRows(ctx, c, request{Op: opTrace, Trace: batch}, row); err != nil {
			return err
		}
	}
	return nil
}

// RoutingTable implements api.Ring.
func (c *Client) RoutingTable(ctx context.Context, machine api.MachineRef) (api.RoutingTable, error) {
	return call[api.RoutingTable](ctx, c, request{Op: opRoutingTable, Machine: machine})
}

// Tree implements api.Ring.
func (c *Client) Tree(ctx context.Context, machine api.MachineRef, levels int) (api.Tree, error) {
	return call[api.Tree](ctx, c, request{Op: opTree, Machine: machine, Levels: levels})
}

// Machines implements api.Ring.
func (c *Client) Machines(ctx context.Context) ([]api.Machine, error) {
	return call[[]api.Machine](ctx, c, request{Op: opMachines})
}

// AddMachine implements api.Ring.
func (c *Client) AddMachine(ctx context.Context, req api.AddMachineRequest, progress api.OnProgress) (api.Moved, error) {
	return callStream[api.Moved](ctx, c, request{Op: opAddMachine, AddMachine: req}, listener[nothing]{progress: progress})
}

// RemoveMachine implements api.Ring.
func (c *Client) RemoveMachine(ctx context.Context, machine api.MachineRef, progress api.OnProgress) (api.Moved, error) {
	return callStream[api.Moved](ctx, c, request{Op: opRemoveMachine, Machine: machine}, listener[nothing]{progress: progress})
}

// Hosts implements api.Ring.
func (c *Client) Hosts(ctx context.Context) ([]api.Host, error) {
	return call[[]api.Host](ctx, c, request{Op: opHosts})
}

// Ping implements api.Ring.
func (c *Client) Ping(ctx context.Context, host string) (time.Duration, error) {
	return call[time.Duration](ctx, c, request{Op: opPing, Host: host})
}

// RemoveHost implements api.Ring.
func (c *Client) RemoveHost(ctx context.Context, host string, force bool, progress api.OnProgress) (api.HostRemoved, error) {
	return callStream[api.HostRemoved](ctx, c, request{Op: opRemoveHost, Host: host, Force: force}, listener[nothing]{progress: progress})
}

// ForgetHost implements api.Ring.
func (c *Client) ForgetHost(ctx context.Context, host string) error {
	return callRows[nothing](ctx, c, request{Op: opForgetHost, Host: host}, nil)
}

// SetReplicas implements api.Ring.
func (c *Client) SetReplicas(ctx context.Context, replicas int) error {
	return callRows[nothing](ctx, c, request{Op: opSetReplicas, Replicas: replicas}, nil)
}

// Status implements api.Upkeep.
func (c *Client) Status(ctx context.Context, wait bool, progress api.OnProgress) (api.Status, error) {
	return callStream[api.Status](ctx, c, request{Op: opStatus, Wait: wait}, listener[nothing]{progress: progress})
}

// Check implements api.Upkeep.
func (c *Client) Check(ctx context.Context, repair bool, progress api.OnProgress, row func(api.Problem) error) (api.Checked, error) {
	return callStream[api.Checked](ctx, c, request{Op: opCheck, Repair: repair}, listener[api.Problem]{row: row, progress: progress})
}

// Prune implements api.Upkeep.
func (c *Client) Prune(ctx context.Context, req api.PruneRequest, row func(api.File) error) error {
	ask := request{Op: opPrune, DryRun: req.DryRun, OlderThan: req.OlderThan}
	if req.OlderThan != 0 {
		// An older daemon would ignore the field, and prune too much. It refuses this op.
		ask.Op = opPruneOlder
	}
	return callRows(ctx, c, ask, row)
}

// GC implements api.Upkeep.
func (c *Client) GC(ctx context.Context, progress api.OnProgress) (api.Collected, error) {
	return callStream[api.Collected](ctx, c, request{Op: opGC}, listener[nothing]{progress: progress})
}

// Describe implements api.Names.
func (c *Client) Describe(ctx context.Context, path api.Name, follow bool) (api.Entry, error) {
	return call[api.Entry](ctx, c, request{Op: opDescribe, Name: path, Follow: follow})
}

// ListFolder implements api.Names.
func (c *Client) ListFolder(ctx context.Context, req api.FolderRequest, row func(api.Entry) error) error {
	return callRows(ctx, c, request{Op: opListFolder, Folder: req}, row)
}

// Changes implements api.History.
func (c *Client) Changes(ctx context.Context, req api.ChangesRequest, row func(api.Change) error) error {
	return callRows(ctx, c, request{Op: opChanges, Changes: req}, row)
}

// Revert implements api.History.
func (c *Client) Revert(ctx context.Context, req api.RevertRequest, row func(api.Difference) error) (api.Reverted, error) {
	return callStream[api.Reverted](ctx, c, request{Op: opRevert, Revert: req}, listener[api.Difference]{row: row})
}

// Diff implements api.History.
func (c *Client) Diff(ctx context.Context, a, b api.Name, row func(api.Difference) error) error {
	return callRows(ctx, c, request{Op: opDiff, Name: a, Other: b}, row)
}

// Tags implements api.History.
func (c *Client) Tags(ctx context.Context) ([]api.Tag, error) {
	return call[[]api.Tag](ctx, c, request{Op: opTags})
}

// AddTag implements api.History.
func (c *Client) AddTag(ctx context.Context, req api.TagRequest) (api.Tag, error) {
	return call[api.Tag](ctx, c, request{Op: opAddTag, Tag: req})
}

// RemoveTags implements api.History.
func (c *Client) RemoveTags(ctx context.Context, names []api.Name) ([]api.Tag, error) {
	return call[[]api.Tag](ctx, c, request{Op: opRemoveTags, Tags: names})
}
