package test

import (
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/testutil/rig"
)

func TestARevertShowsAtOnceInAMountThatKnewTheNames(t *testing.T) {
	t.Parallel()
	h := rig.Start(t, "--machines", "1")
	h.Shell(`cd $M; mkdir -p d/raw d/old; echo 1 > d/raw/f; echo 1 > d/old/f; ln -s raw d/link; echo 1 > d/table`)
	const describe = `cd $M/d; find . -printf '%p %y %m %l %T@\n' | sort; cat */f table`
	before := h.Shell(describe)
	h.Ctl("tag", "add", "v1")
	h.Shell(`cd $M/d; mv raw cooked; rm -r old; mkdir old; echo 2 > old/f; ln -sfn old link; echo 22 > table; chmod 700 .`)
	after := h.Shell(describe)
	h.Ctl("tag", "add", "v2")
	for _, step := range []struct{ tag, want, gone string }{{"v1", before, "cooked"}, {"v2", after, "raw"}} {
		h.Ctl("revert", "--to", step.tag, h.Path("d"))
		h.Shell("! test -e $M/d/" + step.gone)
		if got := h.Shell(describe); got != step.want {
			t.Errorf("at %s the folder is\n%s\nwant\n%s", step.tag, got, step.want)
		}
	}
}

func TestAReplacedNameShowsAtOnceWhateverItsKind(t *testing.T) {
	t.Parallel()
	h := rig.Start(t, "--machines", "1")
	h.Shell(`ln -s old link; cd $M; mkdir folder; echo old | tee folder/f piped linked > /dev/null; ln -s old link`)
	h.Ctl("tag", "add", "v1")
	for _, c := range []struct{ name, replace, command, check string }{
		{"folder", "rm -r folder; echo new > folder", "revert --to v1 folder", "cat folder/f"},
		{"link", "rm link; echo new > link", "revert --to v1 link", "readlink link"},
		{"piped", "rm piped; mkfifo piped", "revert --to v1 piped", "dd iflag=nonblock status=none if=piped"},
		{"linked", "echo new > linked", "revert --to v1 linked", "link linked second; cat second"},
		{"link", "rm link; echo new > link", "put -r --to . ../link", "readlink link"},
	} {
		// The kernel keeps an entry only briefly, so it gets this one just before the command.
		got := h.Shell(`cd $M; ` + c.replace + `; sleep 0.11; test -e ` + c.name + `
			` + rig.Binary() + ` ctl --data ../data ` + c.command + ` > /dev/null; { ` + c.check + `; } 2>&1 || true`)
		if got != "old\n" {
			t.Errorf("after %q, %q gives %q", c.command, c.check, got)
		}
	}
}

func TestEachCloseIsOneVersionAndPruneSparesWhatItShould(t *testing.T) {
	t.Parallel()
	h := rig.Start(t, "--machines", "1")
	h.Shell(`cd $M; echo one > f; { echo two; /bin/echo three; } > f`)
	h.Ctl("tag", "add", "v1")
	h.Shell(`cd $M; echo four > f; rm f`)
	var got []string
	for _, c := range rig.Rows[api.Change](h, "history", "f") {
		data, _ := os.ReadFile(h.Path(".at/" + c.Time.Format(time.RFC3339Nano) + "/f"))
		got = append(got, string(c.Change)+" "+string(data))
	}
	if want := []string{"removed ", "changed four\n", "changed two\nthree\n", "added one\n"}; !slices.Equal(got, want) {
		t.Errorf("the history is %q, want %q", got, want)
	}
	if pruned := rig.Rows[api.File](h, "prune", "--older-than", "1h"); len(pruned) > 0 {
		t.Errorf("--older-than pruned %v", pruned)
	}
	tagged := rig.Key([]byte("two\nthree\n"))
	h.Stop()
	h.Flags = append(h.Flags, "--prune-after", "1ms")
	h.Start()
	rig.Eventually(t, "only the tag's file is left", func() bool { return slices.Equal(h.Keys(), []string{tagged}) })

	if removed := rig.Rows[api.Removed](h, "rm", tagged); !slices.Equal(removed[0].Tags, []api.Name{"v1"}) {
		t.Errorf("rm names the tags %q", removed[0].Tags)
	}
	if refusal := h.CtlStatus(1, "revert", "--to", "v1", ".").Stderr; !strings.Contains(refusal, `"f"`) || !strings.Contains(refusal, "ctl restore") {
		t.Errorf("the revert is refused with %q", refusal)
	}
	h.Ctl("revert", "--to", "v1", "--partial", ".")
	h.Ctl("gc")
	h.Ctl("check")
}
