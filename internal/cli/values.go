package cli

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ipfsring/ipfsring/dht"
	"github.com/ipfsring/ipfsring/internal/api"
)

// A value is a flag that is checked as it is read, so that a wrong one stops the
// command before anything is touched.
type value struct {
	// shown is the default as help prints it, or empty.
	shown string
	set   func(text string) error
}

func (v value) String() string        { return v.shown }
func (v value) Set(text string) error { return v.set(text) }
func (value) Type() string            { return "value" }

// parsed returns the flag that stores what parse makes of its text.
func parsed[T any](target *T, shown string, parse func(string) (T, error)) pflag.Value {
	return value{shown, func(text string) (err error) {
		*target, err = parse(text)
		return err
	}}
}

// list returns the flag that takes items between commas, and may be repeated.
func list[T any](target *[]T, parse func(string) (T, error)) pflag.Value {
	return value{set: func(text string) error {
		for item := range strings.SplitSeq(text, ",") {
			got, err := parse(strings.TrimSpace(item))
			if err != nil {
				return err
			}
			*target = append(*target, got)
		}
		return nil
	}}
}

// text returns a flag that may not be empty: an unset shell variable should
// not silently choose the default.
func text[S ~string](target *S) pflag.Value { return parsed(target, "", parseText[S]) }

func parseText[S ~string](text string) (S, error) {
	if text == "" {
		return "", errors.New("it may not be empty")
	}
	return S(text), nil
}

func number(target *int, low, high int) pflag.Value {
	return parsed(target, "", func(text string) (int, error) { return parseNumber(text, low, high) })
}

func parseNumber(text string, low, high int) (int, error) {
	n, err := strconv.Atoi(text)
	if err != nil || n < low || n > high {
		return 0, fmt.Errorf("give a number from %d to %d", low, high)
	}
	return n, nil
}

// addChoice adds a flag that takes one of choices, and by default the first.
func addChoice(cmd *cobra.Command, target *string, name, usage string, choices ...string) {
	*target = choices[0]
	all := strings.Join(choices, ", ")
	cmd.Flags().Var(parsed(target, choices[0], func(text string) (string, error) {
		if !slices.Contains(choices, text) {
			return "", fmt.Errorf("give one of %s", all)
		}
		return text, nil
	}), name, usage+": "+all)
	_ = cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp))
}

// parseID accepts any ID of the largest ring; only the daemon knows the size of its own.
func parseID(text string) (api.ID, error) {
	space, err := dht.NewSpace(dht.MaxBits)
	if err == nil {
		_, err = space.Parse(text)
	}
	return api.ID(text), err
}

// arity returns the check for low to high arguments, where a negative high
// means any number.
func arity(low, high int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		switch {
		case len(args) < low:
			_, wanted, _ := strings.Cut(cmd.Use, " ")
			return fmt.Errorf("%s needs %s", cmd.Name(), wanted)
		case high >= 0 && len(args) > high:
			return fmt.Errorf("unexpected argument %q", args[high])
		}
		return nil
	}
}

func noneEmpty(_ *cobra.Command, args []string) error {
	if slices.Contains(args, "") {
		return errors.New("an argument is empty")
	}
	return nil
}

// one is the check for exactly one argument.
var one = cobra.MatchAll(arity(1, 1), noneEmpty)

func allKeys(_ *cobra.Command, args []string) error {
	for _, arg := range args {
		if !api.ReadsAsKey(arg) {
			return fmt.Errorf("%.80q is not a key: give its %d hex digits, or the first %d or more; ctl stat PATH and ctl search WORD print keys", arg, api.KeyDigits, api.MinKeyDigits)
		}
	}
	return nil
}

// exactlyOne reports a mistake unless one of the named alternatives was given.
func exactlyOne(cmd *cobra.Command, alternatives string, given ...bool) error {
	if count := len(slices.DeleteFunc(given, func(is bool) bool { return !is })); count != 1 {
		return fmt.Errorf("%s needs exactly one of %s", cmd.Name(), alternatives)
	}
	return nil
}
