package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"
)

// cpuTime returns the time that the threads of a process and of its children have run,
// in user and kernel mode.
func cpuTime(pid int) (time.Duration, error) { return threadsTime(processFolders(pid)) }

func threadsTime(processes []string) (time.Duration, error) {
	var total time.Duration
	for _, process := range processes {
		threads, _ := filepath.Glob(process + "/task/*/schedstat")
		for _, thread := range threads {
			var ran time.Duration
			text, _ := os.ReadFile(thread) // It may just have ended.
			if _, err := fmt.Sscan(string(text), &ran); err == nil {
				total += ran
			}
		}
	}
	if total == 0 {
		return 0, fmt.Errorf("%s gives no CPU time", processes[0])
	}
	return total, nil
}

// ownCPUTime sleeps first, since the kernel's figure for a running thread lags by up to a tick.
func ownCPUTime() (time.Duration, error) {
	time.Sleep(time.Millisecond)
	return threadsTime([]string{"/proc/self"})
}

// memory returns the bytes that a field of /proc/PID/status gives for a process and its children.
func memory(pid int, field string) (float64, error) {
	var total float64
	for _, process := range processFolders(pid) {
		var kibibytes float64
		status, _ := os.ReadFile(process + "/status") // It may just have ended.
		_, value, _ := strings.Cut(string(status), "\n"+field+":")
		if _, err := fmt.Sscan(value, &kibibytes); err == nil {
			total += 1024 * kibibytes
		}
	}
	if total == 0 {
		return 0, fmt.Errorf("/proc gives no %s for process %d", field, pid)
	}
	return total, nil
}

// processFolders returns the folders in /proc of a process and of its children, in which the original keeps its graphs.
func processFolders(pid int) []string {
	folders := []string{fmt.Sprint("/proc/", pid)}
	parentLine := fmt.Sprintf("\nPPid:\t%d\n", pid)
	statusFiles, _ := filepath.Glob("/proc/[0-9]*/status")
	for _, path := range statusFiles {
		status, _ := os.ReadFile(path) // It may just have ended.
		if strings.Contains(string(status), parentLine) {
			folders = append(folders, filepath.Dir(path))
		}
	}
	return folders
}
