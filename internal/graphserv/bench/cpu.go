package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"
)

// cpuTime returns the time that the threads of a process and of its children have run,
// in user and kernel mode. The original keeps each graph in a child process.
func cpuTime(pid int) (time.Duration, error) {
	var total time.Duration
	for _, process := range append(childrenOf(pid), fmt.Sprint("/proc/", pid)) {
		threads, _ := filepath.Glob(process + "/task/*/schedstat")
		for _, thread := range threads {
			var ran time.Duration
			text, _ := os.ReadFile(thread) // it may just have ended
			if _, err := fmt.Sscan(string(text), &ran); err == nil {
				total += ran
			}
		}
	}
	if total == 0 {
		return 0, fmt.Errorf("/proc gives no CPU time for process %d", pid)
	}
	return total, nil
}

func childrenOf(pid int) (folders []string) {
	statuses, _ := filepath.Glob("/proc/[0-9]*/status")
	for _, path := range statuses {
		if status, err := os.ReadFile(path); err == nil && strings.Contains(string(status), fmt.Sprintf("\nPPid:\t%d\n", pid)) {
			folders = append(folders, filepath.Dir(path))
		}
	}
	return folders
}
