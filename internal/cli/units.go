package cli

import (
	"errors"
	"math"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/ipfsring/ipfsring/internal/base/fault"
	"github.com/ipfsring/ipfsring/internal/base/when"
	"github.com/spf13/pflag"
	"golang.org/x/sys/unix"
)

// decimal is a number with a point, never a comma.
const decimal = `(?:\d+\.?\d*|\.\d+)`

// duration returns a flag whose default is what target holds.
func duration(target *time.Duration) pflag.Value {
	shown := ""
	if *target != 0 {
		shown = strings.Replace(strings.Replace(target.String(), "m0s", "m", 1), "h0m", "h", 1)
	}
	return parsed(target, shown, when.Duration)
}

// size returns a flag whose default is what target holds.
func size(target *int64) pflag.Value { return parsed(target, showSize(*target), parseSize) }

func showSize(bytes int64) string {
	return strings.NewReplacer(".0 ", "", " ", "").Replace(humanize.IBytes(uint64(bytes)))
}

// sizeForm takes commas only between thousands, and a fraction only of a unit larger than a byte.
var sizeForm = regexp.MustCompile(`^(?i)(?:(?:\d+|[1-9]\d{0,2}(?:,\d{3})+)\s*b?|(?:` + decimal + `|[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?)\s*[kmgtpe]i?b?)$`)

func parseSize(text string) (int64, error) {
	text = strings.TrimSpace(text)
	bytes, err := humanize.ParseBytes(text)
	switch {
	case err == nil && bytes <= math.MaxInt64 && sizeForm.MatchString(text):
		return int64(bytes), nil
	case strings.Contains(text, ","):
		return 0, errors.New("give a size with a point for a fraction, such as 1.5GB")
	}
	return 0, errors.New("give a size such as 0, 500MB or 2GiB")
}

var fractionForm = regexp.MustCompile(`^(.+?)\s*(%?)$`)

// parseFraction reads a number from 0 to 1, or a percentage.
func parseFraction(text string) (float64, error) {
	if match := fractionForm.FindStringSubmatch(strings.TrimSpace(text)); match != nil {
		fraction, err := strconv.ParseFloat(match[1], 64)
		if match[2] == "%" {
			fraction /= 100
		}
		if err == nil && fraction >= 0 && fraction <= 1 {
			return fraction, nil
		}
	}
	return 0, errors.New("give a fraction from 0 to 1, or from 0% to 100%, such as 0.2 or 20%")
}

// diskShares are the sizes that were given as a share of the data directory's disk.
type diskShares map[*int64]float64

// size returns a flag that takes a size or a percentage. Its default is what target holds.
func (shares diskShares) size(target *int64) pflag.Value {
	return value{showSize(*target), func(text string) (err error) {
		if strings.Contains(text, "%") {
			shares[target], err = parseFraction(text)
			if err != nil {
				return errors.New("give a share from 0% to 100%, or a size such as 500GB")
			}
			return nil
		}
		delete(shares, target)
		*target, err = parseSize(text)
		return err
	}}
}

// resolve turns the shares into bytes. The data directory need not exist yet.
func (shares diskShares) resolve(data string) error {
	if len(shares) == 0 {
		return nil
	}
	var disk unix.Statfs_t
	err := unix.Statfs(data, &disk)
	if errors.Is(err, unix.ENOENT) && filepath.Dir(data) != data {
		return shares.resolve(filepath.Dir(data))
	}
	if err != nil {
		return cannot("measure the disk of", data, err)
	}
	if disk.Blocks == 0 {
		return fault.Invalid.Errorf("the disk of %s reports no size, so a percentage of it means nothing; give a size such as 2GiB", data)
	}
	for target, share := range shares {
		*target = int64(share * float64(disk.Blocks) * float64(disk.Frsize))
	}
	return nil
}
