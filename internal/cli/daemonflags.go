package cli

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ipfsring/ipfsring/btree"
	"github.com/ipfsring/ipfsring/dht"
	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/frames"
	"github.com/ipfsring/ipfsring/internal/ring/host"
	"github.com/ipfsring/ipfsring/internal/ring/membership"
	"github.com/ipfsring/ipfsring/internal/server/daemon"
)

// daemonFlags is the command line of mount and serve.
type daemonFlags struct {
	daemon.Config
	background          bool
	logLevel, logFormat string
	compress            string
	shares              diskShares
}

func addDaemonFlags(cmd *cobra.Command) *daemonFlags {
	d := &daemonFlags{shares: diskShares{}, Config: daemon.Config{
		Flags: host.Flags{RepairAfter: api.DefaultRepairAfter, RepairRate: api.DefaultRepairRate},
		Trash: api.DefaultTrash, History: api.DefaultHistory, ScrubEvery: api.DefaultScrubEvery, CacheSize: api.DefaultCacheSize,
	}}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.BoolVar(&d.background, "background", false, "detach once the daemon works, and log to daemon.log in the data directory")

	flags.Var(number(&d.Machines, 1, api.MaxMachines), "machines", "run `N` machines in a new ring (default 8, or 2^bits if fewer)")
	flags.Var(number(&d.Bits, 1, dht.MaxBits), "bits", "give a new ring IDs of `M` bits, 1 to 160 (default 160)")
	flags.Var(list(&d.IDs, parseID), "ids", "run one machine for each of the IDs `A,B,...` in a new ring (default automatic)")
	flags.Var(number(&d.Order, btree.MinOrder, btree.MaxOrder), "order", "let a B-tree node of a new ring have up to `N` children (default what fills a page)")
	flags.Var(list(&d.Forget, parseText[string]), "forget-machine", "give up on the machine `NAME`, whose directory is gone for good")
	flags.Var(value{set: d.addMachineDir}, "machine-dir", "from now on find a machine in another directory, given as `NAME=DIR`; may be repeated")
	flags.BoolVar(&d.AdoptNewer, "adopt-newer", false, "after restoring the data directory, keep the machines' directories that are newer, with all their files")

	flags.Var(duration(&d.Trash), "trash", "keep removed files restorable for `D`; 0 for not at all")
	addChoice(cmd, &d.compress, "compress", "the `LEVEL` of zstd for what is written from now on", frames.LevelNames...)
	flags.Var(duration(&d.History), "history", "keep every moment of the names readable for `D`; 0 for tags only")
	flags.Var(duration(&d.PruneAfter), "prune-after", "prune, unasked, what has had no name for `D` (default never)")
	flags.Var(d.shares.size(&d.Capacity), "capacity", "keep at most `SIZE`, or a share of the disk such as 80%, and take that weight in the ring; remembered (default the disk's size)")
	flags.Lookup("capacity").DefValue = ""
	flags.BoolVar(&d.Sync, "sync", false, "make close wait for the disk")
	flags.BoolVar(&d.ReadOnly, "read-only", false, "take no changes, and write nothing to the data")
	flags.BoolVar(&d.AllowOther, "allow-other", false, "open the mount to other users: keys are open to all, whatever the modes of their names; only the daemon's user removes keys")
	flags.Var(duration(&d.ScrubEvery), "scrub-every", "verify everything in the background every `D`; 0 for never")

	flags.Var(parsed(&d.Listen, "", address(1, math.MaxUint16-1)), "listen", "meet other hosts at `ADDR:PORT`: gossip on PORT, data on PORT+1; needs --secret-file")
	flags.Var(text(&d.Advertise), "advertise", "the `ADDR:PORT` at which other hosts reach this one (default from --listen)")
	flags.Var(list(&d.Join, parseText[string]), "join", "join the ring of the members at `ADDR,...`")
	flags.Var(text(&d.SecretFile), "secret-file", "the `FILE` with the ring's secret, made by ipfsring secret; of several, one a line, the first is used and all are accepted")
	flags.Var(text(&d.Name), "name", "this host's `NAME`, unique in the ring (default the computer's host name)")
	flags.Var(text(&d.Zone), "zone", "the `ZONE` of hosts that fail together with this one (default the value of --name)")
	flags.Var(number(&d.Replicas, 1, api.MaxReplicas), "replicas", "keep up to `N` copies, one a zone (default 3)")
	flags.Var(number(&d.MinCopies, 1, api.MaxReplicas), "min-copies", "let a write or removal succeed once `N` zones hold it (default 2; 1 with one replica or one zone)")
	flags.Var(duration(&d.RepairAfter), "repair-after", "make a host's copies again once it has been down for `D`")
	flags.Var(size(&d.RepairRate), "repair-rate", "let repair send up to `SIZE` a second to other hosts; 0 for no bound")
	flags.Var(d.shares.size(&d.CacheSize), "cache-size", "keep up to `SIZE` of fragments fetched from other hosts, or a share of the disk such as 20%")

	flags.Var(parsed(&d.HTTP, "", address(0, math.MaxUint16)), "http", "serve files, metrics and the dashboard at `ADDR:PORT`")
	flags.BoolVar(&d.HTTPPublic, "http-public", false, "let anyone read by key over HTTP, without the token")
	flags.Var(text(&d.HTTPCert), "http-cert", "serve HTTPS with the certificate in `FILE`")
	flags.Var(text(&d.HTTPKey), "http-key", "the `FILE` with the private key of --http-cert")

	addChoice(cmd, &d.logLevel, "log-level", "the least `LEVEL` to log", "info", "trace", "debug", "warn", "warning", "error", "fatal", "panic")
	addChoice(cmd, &d.logFormat, "log-format", "the log's `FORMAT`", "text", "json")
	cmd.PreRunE = func(*cobra.Command, []string) error {
		d.Compression = frames.Level(slices.Index(frames.LevelNames, d.compress))
		return cmp.Or(d.checkRing(), d.checkNetwork())
	}
	return d
}

func (d *daemonFlags) addMachineDir(text string) error {
	name, dir, _ := strings.Cut(text, "=")
	if name == "" || dir == "" {
		return errors.New("give NAME=DIR, such as second=/backup/second")
	}
	dir, err := filepath.Abs(dir)
	if d.MachineDirs == nil {
		d.MachineDirs = map[string]string{}
	}
	d.MachineDirs[name] = dir
	return err
}

// address returns the parser of an ADDR:PORT with a port from low to high.
func address(low, high int) func(string) (string, error) {
	return func(text string) (string, error) {
		_, port, err := net.SplitHostPort(text)
		if err == nil {
			_, err = parseNumber(port, low, high)
		}
		if err != nil {
			return "", fmt.Errorf("give ADDR:PORT, such as 127.0.0.1:7946, with a port from %d to %d", low, high)
		}
		return text, nil
	}
}

// checkRing refuses flags that fit no ring, whatever is stored.
func (d *daemonFlags) checkRing() error {
	space, err := dht.NewSpace(cmp.Or(d.Bits, dht.MaxBits))
	if err != nil {
		return err
	}
	taken := map[dht.ID]bool{}
	for _, text := range d.IDs {
		id, err := space.Parse(string(text))
		if err != nil {
			return fmt.Errorf("--ids: %w", err)
		}
		if taken[id] {
			return fmt.Errorf("--ids: ID %s is taken twice, and each machine needs its own", text)
		}
		taken[id] = true
	}
	// Past this many bits, every allowed number of machines fits.
	const roomyBits = 16
	switch room := 1 << min(space.Bits(), roomyBits); {
	case len(d.IDs) > api.MaxMachines:
		return fmt.Errorf("--ids passes the limit of %d machines a host", api.MaxMachines)
	case d.Machines > room:
		return fmt.Errorf("a %d-bit ring is full with %d machines, so lower --machines or raise --bits", space.Bits(), room)
	case d.Machines != 0 && len(d.IDs) != 0 && d.Machines != len(d.IDs):
		return fmt.Errorf("--machines %d contradicts the %d IDs of --ids, so leave one of them out", d.Machines, len(d.IDs))
	case d.Replicas != 0 && d.MinCopies > d.Replicas:
		return fmt.Errorf("--min-copies %d is more than --replicas %d, so no write could succeed", d.MinCopies, d.Replicas)
	}
	return nil
}

// checkCapacity is for when a share of the disk has been turned into bytes.
func (d *daemonFlags) checkCapacity(cmd *cobra.Command) error {
	if cmd.Flags().Changed("capacity") && d.Capacity < api.MinCapacity {
		return fault.Invalid.Errorf("--capacity is %s, and a host needs at least %s; give a size with its unit, such as 500GB, or 100%% for the whole disk", showSize(d.Capacity), showSize(api.MinCapacity))
	}
	return nil
}

func (d *daemonFlags) checkNetwork() error {
	switch {
	case d.Listen != "" && d.SecretFile == "":
		return errors.New("--listen needs --secret-file: make one with ipfsring secret > ring.secret")
	case d.Listen == "" && len(d.Join) > 0:
		return errors.New("--join needs --listen, where the other hosts reach this one")
	case d.Listen == "" && d.Advertise != "":
		return errors.New("--advertise needs --listen")
	case (d.HTTPCert == "") != (d.HTTPKey == ""):
		return errors.New("--http-cert and --http-key need each other")
	case d.HTTP == "" && (d.HTTPPublic || d.HTTPCert != ""):
		return errors.New("--http-public, --http-cert and --http-key need --http ADDR:PORT")
	}
	return cmp.Or(membership.CheckName("host", d.Name), membership.CheckName("zone", d.Zone))
}

// makeAbsolute frees the paths from the working directory.
func (d *daemonFlags) makeAbsolute() (err error) {
	for _, path := range []*string{&d.Data, &d.Mount, &d.Socket, &d.SecretFile, &d.HTTPCert, &d.HTTPKey} {
		if *path == "" {
			continue
		}
		*path, err = filepath.Abs(*path)
		if err != nil {
			return err
		}
	}
	return nil
}
