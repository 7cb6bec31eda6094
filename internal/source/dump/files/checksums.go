package files

import (
	"crypto/md5"
	"crypto/sha1"
	"encoding/json"
	"hash"
	"os"
	"path/filepath"
	"strings"
)

const statusName = "dumpstatus.json"

// checksum is an MD5 or SHA-1 sum in hexadecimal, or empty.
type checksum string

// newHash returns nil if there is nothing to check.
func (c checksum) newHash() hash.Hash {
	switch len(c) {
	case 2 * md5.Size:
		return md5.New()
	case 2 * sha1.Size:
		return sha1.New()
	default:
		return nil
	}
}

// runStatus is a run's dumpstatus.json.
type runStatus struct {
	Jobs map[string]job `json:"jobs"`
}

type job struct {
	Status string                `json:"status"`
	Files  map[string]listedFile `json:"files"`
}

type listedFile struct {
	Size int64    `json:"size"`
	MD5  checksum `json:"md5"`
	SHA1 checksum `json:"sha1"`
}

func (f listedFile) checksum() checksum {
	if f.SHA1 != "" {
		return f.SHA1
	}
	return f.MD5
}

// localChecksums returns the sums by file name, from whichever of a run's lists lie in the folder.
func localChecksums(dir, stem string) map[string]checksum {
	sums := map[string]checksum{}
	for _, name := range []string{"md5sums.txt", "sha1sums.txt"} {
		text, _ := os.ReadFile(filepath.Join(dir, stem+name))
		for line := range strings.Lines(string(text)) {
			sum, file, _ := strings.Cut(line, " ")
			sums[strings.Trim(file, " *\r\n")] = checksum(sum)
		}
	}
	text, _ := os.ReadFile(filepath.Join(dir, statusName))
	var status runStatus
	_ = json.Unmarshal(text, &status)
	for _, job := range status.Jobs {
		for name, file := range job.Files {
			if file.checksum() != "" {
				sums[name] = file.checksum()
			}
		}
	}
	return sums
}
