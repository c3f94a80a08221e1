package cli

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/sirupsen/logrus"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/when"
	"github.com/ipfsring/ipfsring/internal/ring/host"
	"github.com/ipfsring/ipfsring/internal/server/daemon"
)

func TestWrongUsageTouchesNothing(t *testing.T) {
	t.Chdir(t.TempDir())
	t.Setenv("IPFSRING_DATA", "data")
	for line, text := range map[string]string{
		"put f":                                       "did you mean ipfsring ctl put",
		"--nope":                                      "unknown flag",
		"help nope":                                   "unknown command",
		"completion nope":                             "unknown command",
		"ctl":                                         "needs a command",
		"ctl machine lst":                             "did you mean ipfsring ctl machine list",
		"mount":                                       "needs DIR",
		"serve m":                                     "unexpected argument",
		"serve --data=":                               "may not be empty",
		"mount m --background --bits 161":             "1 to 160",
		"mount m --bits 0":                            "1 to 160",
		"mount m --order 2":                           "from 3",
		"mount m --machines 1025":                     "1 to 1024",
		"mount m --bits 2 --machines 5":               "is full",
		"mount m --bits 4 --ids 1,16":                 "out of range",
		"mount m --ids 10,0xa":                        "taken twice",
		"mount m --ids 1,,2":                          "not an ID",
		"mount m --ids 1,2 --machines 3":              "contradicts",
		"mount m --trash -1s":                         "give a time",
		"mount m --trash 5":                           "give a time",
		"mount m --cache-size lots":                   "give a size",
		"mount m --log-format xml":                    "text, json",
		"serve --replicas 1 --min-copies 2":           "more than --replicas",
		"serve --listen a:7946":                       "needs --secret-file",
		"serve --listen a:65535 --secret-file s":      "65534",
		"serve --listen a --secret-file s":            "ADDR:PORT",
		"serve --join a:7946":                         "needs --listen",
		"serve --name a/b":                            "cannot name a host",
		"serve --zone a/b":                            "cannot name a zone",
		"serve --capacity 200%":                       "a share from 0% to 100%",
		"serve --http-public":                         "need --http",
		"serve --http :0 --http-cert c":               "need each other",
		"hash --bits 161":                             "1 to 160",
		"ctl put":                                     "needs FILE",
		"ctl put --to d -":                            "--name",
		"ctl put --name n f":                          "standard input",
		"ctl ls --trash d":                            "leave out PATH",
		"ctl label abcdef":                            "label needs",
		"mount m --cache-size 1,5GB":                  "1.5GB",
		"ctl get abcdef -o f -O":                      "only one",
		"ctl get -r abcdef":                           "-o DIR",
		"ctl rm abcdef abcxef":                        "not a key",
		"ctl trace":                                   "exactly one",
		"ctl trace abcdef --id 1":                     "exactly one",
		"ctl trace --id -1":                           "not an ID",
		"ctl trace --id 1 --routing scenic":           "finger, successor",
		"ctl trace --id 1 --csv --json":               "only one",
		"ctl btree 4 --format svg":                    "text, dot",
		"ctl restore":                                 "exactly one",
		"ctl restore --since 0":                       "above 0",
		"ctl set replicas 0":                          "1 to 64",
		"ctl host ping a --all":                       "exactly one",
		"ctl machine add --id twelve":                 "not an ID",
		"/data /mnt -o rw,colour=blue":                "unknown mount option",
		"/data /mnt -o remount,ro":                    "unmount it",
		"ctl rm " + strings.Repeat("a", 41):           "not a key",
		"mount m --ids 0x1" + strings.Repeat("0", 40): "out of range",
	} {
		r := newRun(t)
		r.expect(t, program+" "+line, statusUsage, text)
		if r.stdout.Len() > 0 || strings.Count(r.stderr.String(), "\n") != 1 {
			t.Errorf("%s printed more than one line: %s%s", line, &r.stdout, &r.stderr)
		}
	}
	expectFiles(t)
}

func TestFlagsFillTheConfig(t *testing.T) {
	t.Chdir("/")
	var got daemon.Config
	r := newRun(t)
	r.launcher.daemon = func(_ context.Context, cfg daemon.Config, _ *logrus.Logger, _ func(string)) error {
		got = cfg
		return nil
	}
	r.expect(t, `ipfsring --data d mount m --socket s --bits 08 --ids 1,0x10 --ids 3 --order 3 --trash 0 --history 1w --prune-after 2h --scrub-every 1d12h
		--sync --read-only --allow-other --forget-machine a,b --name n --zone z --listen :1 --advertise h:1 --join x:1,y:1
		--secret-file k --replicas 2 --min-copies 1 --cache-size 2MiB --http :2 --http-public --http-cert c --http-key p`, statusDone, "")
	want := daemon.Config{
		Flags: host.Flags{
			Data: "/d", Mount: "/m", Bits: 8, IDs: []api.ID{"1", "0x10", "3"}, Order: 3, ReadOnly: true, Forget: []string{"a", "b"},
			Name: "n", Zone: "z", Replicas: 2, MinCopies: 1, RepairAfter: api.DefaultRepairAfter, RepairRate: api.DefaultRepairRate,
		},
		Socket: "/s", History: 7 * 24 * time.Hour, PruneAfter: 2 * time.Hour, ScrubEvery: 36 * time.Hour, Sync: true, AllowOther: true, CacheSize: 2 << 20,
		Listen: ":1", Advertise: "h:1", Join: []string{"x:1", "y:1"}, SecretFile: "/k",
		HTTP: ":2", HTTPPublic: true, HTTPCert: "/c", HTTPKey: "/p",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestMountOptionsBecomeFlags(t *testing.T) {
	const start = "mount --background --data=/data "
	for args, want := range map[string]string{
		"/data /mnt": start + "--quiet -- /mnt",
		"/data /mnt -nv -o defaults,ro,nofail,_netdev,x-systemd.after=a,allow_other,sync": start + "--read-only --allow-other --sync -- /mnt",
		`/data /mnt -v -o ids=1,4,9,bits=5,join="a:1,b:1",nodev,socket=/s`:                start + "--ids=1 --ids=4 --ids=9 --bits=5 --join=a:1 --join=b:1 --socket=/s -- /mnt",
		"/data /mnt -sv -t ipfsring -o colour=blue":                                       start + "-- /mnt",
		"/data /mnt -f": "",
	} {
		got, err := mountHelperArgs(strings.Fields(args))
		if err != nil || strings.Join(got, " ") != want {
			t.Errorf("%s: got %v, %v", args, got, err)
		}
	}
}

func FuzzMountOptions(f *testing.F) {
	f.Add(`rw,ids="1,2",x-a=b,,=,trash`)
	f.Fuzz(func(t *testing.T, options string) {
		flags, _ := optionFlags(options, true)
		for _, flag := range flags {
			if !strings.HasPrefix(flag, "--") || flag == "--" {
				t.Errorf("%q gave the argument %q", options, flag)
			}
		}
	})
}

func FuzzDuration(f *testing.F) {
	for _, seed := range []string{"0", "-0", "-0s", "7d", "1d-1h", "106751d24h", "d", "1.5h"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		got, err := when.Duration(text)
		if plain, plainErr := time.ParseDuration(text); got < 0 || plainErr == nil && plain >= 0 && (err != nil || got != plain) {
			t.Errorf("%q gave %v, %v", text, got, err)
		}
	})
}
