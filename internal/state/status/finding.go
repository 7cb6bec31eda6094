package status

// Verdict is how a check came out.
type Verdict string

// The verdicts. What is noted does not keep the daemon from working.
const (
	Passed Verdict = "ok"
	Noted  Verdict = "note"
	Failed Verdict = "FAIL"
)

// Finding is the outcome of one check. Unless it has passed, the text says how to mend it.
type Finding struct {
	Verdict       Verdict
	Subject, Text string
}

// Pass is a check that has passed.
func Pass(subject, text string) Finding {
	return Finding{Verdict: Passed, Subject: subject, Text: text}
}

// Note is something that the operator should know.
func Note(subject, text string) Finding { return Finding{Verdict: Noted, Subject: subject, Text: text} }

// Fail is a check that has failed.
func Fail(subject, text string) Finding {
	return Finding{Verdict: Failed, Subject: subject, Text: text}
}

// Outcome is a check that has passed with the text success, unless there is an error.
func Outcome(subject, success string, err error) Finding {
	if err != nil {
		return Fail(subject, err.Error())
	}
	return Pass(subject, success)
}
