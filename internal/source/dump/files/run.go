package files

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/url"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

const (
	// maxRunsTried is how far back a finished run is looked for.
	maxRunsTried = 4

	addressRemedy = "give the address of a dump run, which ends in the name of the wiki and a date"
)

var (
	// jobs are what dumpstatus.json calls the dumping of each table.
	jobs = map[string]string{
		CategoryLinks: "categorylinkstable",
		Page:          "pagetable",
		LinkTarget:    "linktargettable",
		PageProps:     "pagepropstable",
		Redirect:      "redirecttable",
	}
	siteInfoJobs = []string{"namespaces", "namespacesv2"}

	runName = regexp.MustCompile(`^\d{8}$`)
	runLink = regexp.MustCompile(`href="(?:[^"]*/)?(\d{8})/?"`)
	// plainName is safe as the name of a file, and in an address.
	plainName = regexp.MustCompile(`^\w[\w.-]*$`)

	errUnfinished = errors.New("it is not finished")
)

// findRun pins one run: that of the address, or the newest finished one if the address is a wiki's or its "latest".
func findRun(ctx context.Context, options Options) (*Set, error) {
	address, err := url.Parse(options.Place)
	if err != nil || address.Host == "" {
		return nil, unusable("the address of the dump is malformed; %s", addressRemedy)
	}
	switch last := path.Base(address.Path); {
	case sqlFile.MatchString(last), xmlFile.MatchString(last):
		return nil, unusable("%s is the address of one file; %s", address.Redacted(), addressRemedy)
	case last == "latest", last == statusName, last == "index.html":
		address = address.JoinPath("..")
	}
	site := &site{userAgent: options.UserAgent, dir: filepath.Join(options.Dir, "downloads")}
	set, err := site.run(ctx, address)
	if !errors.Is(err, errNotFound) || runName.MatchString(path.Base(address.Path)) {
		return set, err
	}
	return site.newestRun(ctx, address)
}

func (s *site) newestRun(ctx context.Context, address *url.URL) (*Set, error) {
	listing, err := s.getSmall(ctx, address.JoinPath("/"))
	if err != nil {
		return nil, err
	}
	var days []string
	for _, match := range runLink.FindAllSubmatch(listing, -1) {
		days = append(days, string(match[1]))
	}
	slices.Sort(days)
	slices.Reverse(days)
	days = slices.Compact(days)

	err = unusable("there is no dump run at %s; %s", address.Redacted(), addressRemedy)
	for _, day := range days[:min(len(days), maxRunsTried)] {
		var set *Set
		set, err = s.run(ctx, address.JoinPath(day))
		if !errors.Is(err, errUnfinished) && !errors.Is(err, errNotFound) {
			return set, err
		}
	}
	return nil, err
}

func (s *site) run(ctx context.Context, address *url.URL) (*Set, error) {
	text, err := s.getSmall(ctx, address.JoinPath(statusName))
	if err != nil {
		return nil, err
	}
	var status runStatus
	if json.Unmarshal(text, &status) != nil || status.Jobs == nil {
		return nil, unusable("what %s gives for %s is not the status of a dump run; %s",
			address.Redacted(), statusName, addressRemedy)
	}
	set := &Set{IsRemote: true}
	for _, table := range Tables {
		job, isListed := status.Jobs[jobs[table]]
		isLeftOut := !isListed || job.Status == "skipped"
		if isLeftOut && (table == Page || table == CategoryLinks) {
			return nil, unusable("the dump run at %s lacks the table %s; take a run that has SQL dumps",
				address.Redacted(), table)
		}
		if isLeftOut {
			continue
		}
		file := s.fileOf(job, address)
		if file == nil {
			return nil, unreachable("cannot use the dump run at %s: %w, and its table %s is %.20q; "+
				"wait, or take an earlier run", address.Redacted(), errUnfinished, table, job.Status)
		}
		file.Table = table
		set.Files = append(set.Files, file)
	}
	stem, _ := splitName(set.Files[0].Name)
	set.Wiki, set.Day = splitStem(stem)
	set.SiteInfo, err = s.siteInfo(ctx, status, address)
	return set, err
}

// siteInfo returns nil if the run has none yet. It is written days after the tables.
func (s *site) siteInfo(ctx context.Context, status runStatus, address *url.URL) ([]byte, error) {
	for _, name := range siteInfoJobs {
		file := s.fileOf(status.Jobs[name], address)
		if file == nil {
			continue
		}
		ctx, cancel := context.WithTimeout(ctx, smallTimeout)
		defer cancel()
		return file.readAll(ctx)
	}
	return nil, nil
}

// fileOf returns the file of a finished job, or nil. Its address is beside the status, whatever that says,
// since mirrors keep the runs under other paths.
func (s *site) fileOf(job job, run *url.URL) *File {
	if job.Status != "done" || len(job.Files) != 1 {
		return nil
	}
	for name, listed := range job.Files {
		sum := listed.checksum()
		if !plainName.MatchString(name) || sum.newHash() == nil || !plainName.MatchString(string(sum)) {
			break
		}
		copyPath := filepath.Join(s.dir, string(sum)+"-"+name)
		open := func(ctx context.Context) (io.ReadCloser, error) {
			s.removeOlder(copyPath)
			return s.download(ctx, run.JoinPath(name), listed.Size, copyPath)
		}
		return &File{
			Name:     name,
			Size:     listed.Size,
			version:  string(sum),
			checksum: sum,
			open:     open,
			discard:  func() { _ = os.Remove(copyPath) },
		}
	}
	return nil
}

// removeOlder removes the downloads of the same table from other runs.
func (s *site) removeOlder(copyPath string) {
	kind := func(name string) string { return name[strings.LastIndex(name, "-")+1:] }
	name := filepath.Base(copyPath)
	entries, _ := os.ReadDir(s.dir)
	for _, entry := range entries {
		if entry.Name() != name && kind(entry.Name()) == kind(name) {
			_ = os.Remove(filepath.Join(s.dir, entry.Name()))
		}
	}
}
