package pebbledb

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
)

// ErrDamaged means that a store's files no longer hold what was written.
var ErrDamaged = errors.New("damaged")

const (
	newerRemedy = "use the release that wrote it, or a later one"
	// maxDetail is how much of Pebble's own text about damage is shown.
	maxDetail = 160
)

// damage says in a few words what is wrong with which file.
type damage string

func (d damage) Error() string { return string(d) }

func damagedFile(path string) damage {
	return damage(filepath.Base(path) + " is missing, or fails its checksum")
}

// damageIn returns the damage that an error of Pebble stands for, or "" if it is other trouble.
func damageIn(err error) damage {
	if found, ok := errors.AsType[damage](err); ok {
		return found
	}
	if info := pebble.ExtractDataCorruptionInfo(err); info != nil {
		return damagedFile(info.Path)
	}
	if pebble.IsCorruptionError(err) {
		return quotePebble(err)
	}
	return ""
}

// damageAtOpening is like [damageIn]. Pebble does not mark all the damage that keeps it from opening,
// so whatever the operating system did not refuse is taken for damage.
func damageAtOpening(err error) damage {
	if found := damageIn(err); found != "" {
		return found
	}
	_, fromSystem := errors.AsType[syscall.Errno](err)
	if fromSystem && !errors.Is(err, fs.ErrNotExist) {
		return ""
	}
	return quotePebble(err)
}

func quotePebble(err error) damage {
	firstLine, _, _ := strings.Cut(err.Error(), "\n")
	return damage(fmt.Sprintf("Pebble reports %.*q", maxDetail, firstLine))
}

// explain tells the operator what is at stake, and what to do.
func (k Kind) explain(dir string, found damage) error {
	return fmt.Errorf("the %s in %s is %w: %s. "+
		"Check the disk. Then put a backup in that folder's place, "+
		"or rename the folder and start again with an empty one. %s",
		k.Name, dir, ErrDamaged, found, k.IfLost)
}

// hasLostItsMarker reports whether Pebble would take a used folder for a new one, and delete its data.
// It names its manifest in a marker before it writes any data.
func hasLostItsMarker(names []string) bool {
	isData := func(name string) bool { return isWriteAheadLog(name) || strings.HasSuffix(name, ".sst") }
	isMarker := func(name string) bool { return strings.HasPrefix(name, "marker.manifest.") }
	return slices.ContainsFunc(names, isData) && !slices.ContainsFunc(names, isMarker)
}

// refuseNewerFiles keeps the files of a later Pebble from being taken for damaged ones.
func refuseNewerFiles(names []string) error {
	for _, name := range names {
		if !strings.HasPrefix(name, "marker.format-version.") {
			continue
		}
		version, _ := strconv.ParseUint(strings.TrimPrefix(filepath.Ext(name), "."), 10, 64)
		if version > uint64(pebble.FormatNewest) {
			return fmt.Errorf("its files have Pebble's format %d, and this release reads up to %d; %s",
				version, pebble.FormatNewest, newerRemedy)
		}
	}
	return nil
}

// dropDamagedOptions removes Pebble's note of its last options if that would keep it from opening.
// The note holds no data, and each opening writes a new one.
func dropDamagedOptions(disk vfs.FS, dir string, names []string) error {
	defaults := &pebble.Options{}
	defaults.EnsureDefaults()
	for _, name := range names {
		if !strings.HasPrefix(name, "OPTIONS-") {
			continue
		}
		path := disk.PathJoin(dir, name)
		text, err := readFile(disk, path)
		if err != nil {
			return err
		}
		if defaults.CheckCompatibility(dir, string(text)) == nil {
			continue
		}
		if err := disk.Remove(path); err != nil {
			return err
		}
	}
	return nil
}

func readFile(disk vfs.FS, path string) ([]byte, error) {
	file, err := disk.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	return io.ReadAll(file)
}
