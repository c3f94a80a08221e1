package when

import (
	"errors"
	"math"
	"regexp"
	"strings"
	"time"
)

var (
	durationPart = regexp.MustCompile(`^\s*(\d+\.?\d*|\.\d+)\s*(\pL+)`)
	// durationUnits gives each unit as a multiple of one that package time reads.
	durationUnits = []struct {
		names *regexp.Regexp
		base  string
		times time.Duration
	}{
		{regexp.MustCompile(`^(?i:w|weeks?)$`), "h", 7 * 24},
		{regexp.MustCompile(`^(?i:d|days?)$`), "h", 24},
		{regexp.MustCompile(`^(?i:h|hrs?|hours?)$`), "h", 1},
		{regexp.MustCompile(`^(?i:m|mins?|minutes?)$`), "m", 1},
		{regexp.MustCompile(`^(?i:s|secs?|seconds?)$`), "s", 1},
		{regexp.MustCompile(`^ms$`), "ms", 1},
		{regexp.MustCompile(`^[uµμ]s$`), "us", 1},
		{regexp.MustCompile(`^ns$`), "ns", 1},
	}
	errDuration = errors.New("give a time such as 90s, 10m, 24h, 7d or 1w")
)

// Duration reads 0, or numbers with units from nanoseconds to weeks, such as 1d12h.
func Duration(text string) (total time.Duration, err error) {
	rest := strings.TrimPrefix(strings.TrimSpace(text), "+")
	// Zero needs no unit, and may have either sign.
	if plain, err := time.ParseDuration(rest); err == nil && plain == 0 {
		return 0, nil
	}
	for first := true; first || rest != ""; first = false {
		match := durationPart.FindStringSubmatch(rest)
		if match == nil {
			return 0, errDuration
		}
		if first && match[2] == "M" {
			return 0, errors.New("the unit M could mean minutes or months; give minutes as 10m, and a month as 30d")
		}
		part, ok := durationOf(match[1], match[2])
		if !ok || part > math.MaxInt64-total {
			return 0, errDuration
		}
		total += part
		rest = rest[len(match[0]):]
	}
	return total, nil
}

func durationOf(number, unitName string) (time.Duration, bool) {
	for _, unit := range durationUnits {
		if unit.names.MatchString(unitName) {
			base, err := time.ParseDuration(number + unit.base)
			return base * unit.times, err == nil && base <= math.MaxInt64/unit.times
		}
	}
	return 0, false
}
