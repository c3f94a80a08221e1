package cli

import (
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func runSimCommand(t *testing.T, args ...string) (string, error) {
	t.Helper()
	var out strings.Builder
	cmd := simCommand()
	cmd.SilenceUsage = true
	cmd.SetArgs(append([]string{"--lookups", "200"}, args...))
	cmd.SetOut(&out)
	cmd.SetErr(io.Discard)
	err := cmd.ExecuteContext(t.Context())
	return out.String(), err
}

func TestSimPrintsOneJSONObject(t *testing.T) {
	out, err := runSimCommand(t, "--machines", "64", "--json")
	if err != nil || strings.Count(out, "\n") != 1 {
		t.Fatalf("got %q, %v", out, err)
	}
	var fields map[string]json.RawMessage
	if err := json.Unmarshal([]byte(out), &fields); err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{"hops_mean", "hops_p1", "hops_p99", "load_max", "load_p99", "success"} {
		if fields[name] == nil {
			t.Errorf("no %s in %s", name, out)
		}
	}
	if string(fields["keys"]) != "3200" || string(fields["success"]) != "1" {
		t.Errorf("want 50 keys a machine, all found, in %s", out)
	}
}

func TestSimWritesItsFiles(t *testing.T) {
	csv, svg := filepath.Join(t.TempDir(), "out.csv"), filepath.Join(t.TempDir(), "out.svg")
	out, err := runSimCommand(t, "--machines", "20", "--names", "chosen", "--csv", csv, "--svg", svg)
	if err != nil || !strings.HasPrefix(out, "20 machines with chosen names") {
		t.Fatalf("got %q, %v", out, err)
	}
	for path, want := range map[string]string{csv: "\ninterval,16,", svg: "<svg "} {
		if data, err := os.ReadFile(path); err != nil || !strings.Contains(string(data), want) {
			t.Errorf("%s lacks %q: %v", path, want, err)
		}
	}
	if out, err := runSimCommand(t, "--machines", "20", "--csv", "-"); err != nil || !strings.HasPrefix(out, "series,x,y\n") {
		t.Errorf("to standard output: got %q, %v", out, err)
	}
	if _, err := runSimCommand(t, "--machines", "20", "--csv", filepath.Join(csv, "below-a-file")); err == nil {
		t.Error("a failed write went unreported")
	}
}

func TestSimRefusesWrongFlags(t *testing.T) {
	for args, want := range map[string]string{
		"":                             "--machines 4096",
		"--machines 1048577":           "1,048,576",
		"--machines 8 --keys 0":        "--keys",
		"--machines 8 --routing fast":  "finger, successor",
		"--machines 8 --names nice":    "random or chosen",
		"--machines 8 --json --csv -":  "destination",
		"--machines 8 --svg - --csv -": "destination",
		"--machines 8 --csv --json":    "file name",
	} {
		if out, err := runSimCommand(t, strings.Fields(args)...); err == nil || out != "" || !strings.Contains(err.Error(), want) {
			t.Errorf("sim %s: got %q, %v, want an error with %q", args, out, err, want)
		}
	}
}
