<?php

declare( strict_types = 1 );

namespace MediaWiki\Extension\Wikisync\Pages;

use DeferredUpdates;
use HTMLCacheUpdateJob;
use JobQueueGroup;
use MediaWiki\Extension\Wikisync\Cache\Reads;
use MediaWiki\Extension\Wikisync\Cache\Tables;
use MediaWiki\Extension\Wikisync\Wiki;
use ParserOutput;
use ReadOnlyMode;
use RefreshLinksJob;
use Title;

/** Tells the receiver what saved pages use and lack. All of it happens after the response has been sent. */
class Tracker {
	private Wiki $wiki;
	private Tables $tables;
	private UsageTable $usageTable;
	private JobQueueGroup $jobs;
	private ReadOnlyMode $readOnlyMode;

	public function __construct(
		Wiki $wiki,
		Tables $tables,
		UsageTable $usageTable,
		JobQueueGroup $jobs,
		ReadOnlyMode $readOnlyMode
	) {
		$this->wiki = $wiki;
		$this->tables = $tables;
		$this->usageTable = $usageTable;
		$this->jobs = $jobs;
		$this->readOnlyMode = $readOnlyMode;
	}

	/** Takes the rendering from which the page's link tables were made. It replaces all earlier usages. */
	public function linksUpdated( Title $title, ParserOutput $output ): void {
		$this->defer( function () use ( $title, $output ): void {
			$this->removeAllBut( $title->getArticleID(), $this->usagesOf( $output ) );
			$this->track( $title, $output );
		} );
	}

	/** Takes a rendering for a reader, which may use more, for example labels in the reader's language. */
	public function rendered( Title $title, ParserOutput $output ): void {
		$this->defer( function () use ( $title, $output ): void {
			$reads = Reads::of( $output );
			$isComplete = !$reads->wantedEntities() && !$reads->wantedTitles();
			if ( $isComplete && $this->usageTable->hasAll( $title->getArticleID(), $this->usagesOf( $output ) ) ) {
				return;
			}
			$this->track( $title, $output );
		} );
	}

	public function deleted( int $page ): void {
		$this->defer( fn () => $this->removeAllBut( $page, [] ) );
	}

	/** Has the page's entities fetched anew. */
	public function purged( Title $title ): void {
		if ( !$title->exists() ) {
			return;
		}
		$this->defer( function () use ( $title ): void {
			$this->tables->recheckEntities( $this->usageTable->entitiesOf( $title->getArticleID() ) );
			$this->tables->recheckItemOf( $this->wiki->siteId(), $title->getPrefixedText() );
		} );
	}

	/** Records the usages, and only then asks for what is missing. */
	private function track( Title $title, ParserOutput $output ): void {
		if ( !$title->exists() ) {
			return;
		}
		$reads = Reads::of( $output );
		$this->usageTable->add( $title->getArticleID(), $this->usagesOf( $output ) );
		$this->tables->requestEntities( $reads->wantedEntities() );
		foreach ( $reads->wantedTitles() as [ $site, $text ] ) {
			$this->tables->requestItemOf( $site, $text );
		}
		// The receiver could not refresh the page for a change that came before its usages were recorded.
		if ( $reads->isOutdated( $this->tables, DB_PRIMARY ) ) {
			$this->refresh( $title );
		}
	}

	/** An absent entity counts as used in every aspect. Wikibase itself records nothing for an absent property. */
	private function usagesOf( ParserOutput $output ): array {
		$absent = array_map( static fn ( string $id ): string => "$id#X", Reads::of( $output )->absentEntities() );
		return array_unique( array_merge( $this->wiki->usagesOf( $output ), $absent ) );
	}

	private function removeAllBut( int $page, array $usages ): void {
		if ( !$this->wiki->removesUsages() ) {
			$this->usageTable->removeAllBut( $page, $usages );
		}
	}

	private function refresh( Title $title ): void {
		$pages = [ $title->getArticleID() => [ $title->getNamespace(), $title->getDBkey() ] ];
		$this->jobs->push( [
			new HTMLCacheUpdateJob( $title, [ 'pages' => $pages ] ),
			new RefreshLinksJob( $title, [ 'causeAction' => 'wikisync' ] ),
		] );
	}

	private function defer( callable $update ): void {
		if ( !$this->readOnlyMode->isReadOnly() ) {
			DeferredUpdates::addCallableUpdate( $update );
		}
	}
}
