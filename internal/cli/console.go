package cli

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"

	"golang.org/x/term"

	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/cli/format"
)

// errOutput is in the error of a failed write to standard output.
var errOutput = errors.New("cannot write to standard output")

// A console is the program's three streams, and the rules for what goes where.
type console struct {
	stdin  io.Reader
	out    *bufio.Writer
	stderr io.Writer
	// stdoutFile is what out writes to, if that is a file.
	stdoutFile *os.File
	// outIsTerminal and errIsTerminal say that a person is reading.
	outIsTerminal, errIsTerminal bool

	json, quiet bool
	failed      bool
	bar         bar
}

func newConsole(stdin io.Reader, stdout, stderr io.Writer) *console {
	stdoutFile, _ := stdout.(*os.File)
	return &console{
		stdin: stdin, out: bufio.NewWriterSize(output{stdout}, 32<<10), stderr: stderr, stdoutFile: stdoutFile,
		outIsTerminal: isTerminal(stdout), errIsTerminal: isTerminal(stderr),
	}
}

func isTerminal(stream io.Writer) bool {
	file, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// output marks the failures of standard output as such.
type output struct{ io.Writer }

func (o output) Write(p []byte) (int, error) {
	n, err := o.Writer.Write(p)
	if err == nil {
		return n, nil
	}
	return n, fmt.Errorf("%w: %w", errOutput, fault.WithoutPath(err))
}

// print writes a result.
func (c *console) print(text string) error {
	c.bar.hide()
	if _, err := c.out.WriteString(text); err != nil || !c.outIsTerminal {
		return err
	}
	return c.out.Flush()
}

// emit writes a result as JSON if that was asked for, and otherwise in words.
func emit[T any](c *console, result T, words func(T) string) error {
	if !c.json {
		return c.print(words(result))
	}
	line, err := format.JSON(result)
	if err != nil {
		return err
	}
	return c.print(string(line))
}

// emitAll writes results as one line of JSON each, or as the given table.
func emitAll[T any](c *console, results []T, table string) error {
	if !c.json {
		return c.print(table)
	}
	for _, result := range results {
		if err := emit(c, result, nil); err != nil {
			return err
		}
	}
	return nil
}

func (c *console) flush() error {
	c.bar.hide()
	return c.out.Flush()
}

// hint writes a line to standard error, unless -q was given.
func (c *console) hint(line string) {
	if !c.quiet {
		c.tell(line)
	}
}

// warn writes a line to standard error that -q does not silence.
func (c *console) warn(line string) { c.tell(program + ": " + line) }

func (c *console) tell(line string) {
	// Flushing keeps the two streams in order; a failure stays for the next print.
	_ = c.flush()
	_, _ = fmt.Fprintln(c.stderr, format.Text(line))
}

// width keeps IDs whole for a program, which may pass them on.
func (c *console) width() format.Width {
	if c.outIsTerminal {
		return format.Short
	}
	return format.Whole
}

// open opens a file to read, where "-" is standard input.
func (c *console) open(path string) (file io.Reader, done func(), err error) {
	if path == "-" {
		return c.stdin, func() {}, nil
	}
	opened, err := os.Open(path)
	if err != nil {
		return nil, nil, cannot("read", path, err)
	}
	return opened, func() { _ = opened.Close() }, nil
}

func (c *console) warnSkipped(path, reason string) { c.warn("skipped " + path + ": " + reason) }
