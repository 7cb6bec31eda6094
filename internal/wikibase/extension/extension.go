// Package extension holds the MediaWiki extension that renders pages from the receiver's cache.
//
// Its PHP is in the folder Wikisync. In src, Cache reads the receiver's tables, and Pages tells the receiver what
// pages use and lack. Client serves a wiki with Wikibase Client, and Plain serves one without.
package extension

import (
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// Name is what MediaWiki calls the extension.
const Name = "Wikisync"

// Manifest is the file through which MediaWiki loads the extension.
const Manifest = "extension.json"

//go:embed Wikisync
var embedded embed.FS

// Install writes the extension into a folder, which must be new, empty, or an earlier copy of the extension.
func Install(dir string) error {
	if err := checkTarget(dir); err != nil {
		return err
	}
	files, err := fs.Sub(embedded, Name)
	if err != nil {
		return err
	}
	// The manifest is the first file in this order, so an interrupted run leaves a folder that the next one accepts.
	err = fs.WalkDir(files, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		target := filepath.Join(dir, filepath.FromSlash(name))
		if entry.IsDir() {
			return os.MkdirAll(target, 0o755)
		}
		content, err := fs.ReadFile(files, name)
		if err != nil {
			return err
		}
		return replaceFile(target, content)
	})
	if err != nil {
		return fmt.Errorf("cannot write the extension: %w; name a folder to which this user may write", err)
	}
	return nil
}

// checkTarget refuses a folder that has something else in it.
func checkTarget(dir string) error {
	entries, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return fmt.Errorf("cannot look into the extension's folder: %w; name a new folder", err)
	}
	if len(entries) == 0 || holdsExtension(dir) {
		return nil
	}
	return fmt.Errorf("%s has other files in it; name a folder for the extension alone, such as %s",
		dir, filepath.Join(dir, Name))
}

func holdsExtension(dir string) bool {
	text, err := os.ReadFile(filepath.Join(dir, Manifest))
	if err != nil {
		return false
	}
	var manifest struct {
		Name string `json:"name"`
	}
	err = json.Unmarshal(text, &manifest)
	return err == nil && manifest.Name == Name
}

// replaceFile renames the new content into place, so that a running wiki never reads half a file.
func replaceFile(path string, content []byte) error {
	temporary := path + ".new"
	err := os.WriteFile(temporary, content, 0o644)
	if err == nil {
		err = os.Rename(temporary, path)
	}
	if err != nil {
		_ = os.Remove(temporary)
	}
	return err
}
