//! The overflow policy of the DSAT+, which splits a page evenly and so keeps subtrees together.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::decoded_list::ListHeader;
use super::decoded_page::{DecodedListPage, PageSubtree};
use super::{KIND, SplitKind, SplitPolicy};
use crate::Result;
use crate::pager::{PageId, PageWriter};

#[derive(Clone, Default)]
pub(crate) struct Plus;

impl SplitPolicy for Plus {
    const NAME: &'static str = "dsat-plus";
    const LIST_HEADER_SIZE: usize = ListHeader::SIZE;

    fn make_room(&mut self, pages: &mut PageWriter, _: usize, _: PageId) -> Result<PageId> {
        pages.allocate(KIND)
    }

    fn split(decoded: &DecodedListPage, _: u16) -> Result<(SplitKind, Vec<u16>)> {
        let subtrees = decoded.subtrees()?;
        Ok(if subtrees.len() > 1 {
            (SplitKind::Vertical, lighter_half(decoded, &subtrees))
        } else {
            (SplitKind::Horizontal, deeper_half(decoded))
        })
    }
}

/// Deals the subtrees into two groups, the largest first and each to the lighter group.
fn lighter_half(decoded: &DecodedListPage, subtrees: &[PageSubtree]) -> Vec<u16> {
    let mut subtrees: Vec<Vec<u16>> = subtrees.iter().map(|levels| levels.concat()).collect();
    subtrees.sort_by_cached_key(|lists| Reverse(decoded.load_of(lists)));
    let (mut lighter, mut heavier) = ((0, Vec::new()), (0, Vec::new()));
    for lists in subtrees {
        lighter.0 += decoded.load_of(&lists);
        lighter.1.extend(lists);
        if lighter.0 > heavier.0 {
            std::mem::swap(&mut lighter, &mut heavier);
        }
    }
    lighter.1
}

/// The lists from that level down which divides the page most evenly.
fn deeper_half(decoded: &DecodedListPage) -> Vec<u16> {
    let mut levels = BTreeMap::<_, Vec<u16>>::new();
    for (&label, list) in &decoded.lists {
        levels.entry(list.header.map(|header| header.level)).or_default().push(label);
    }
    let total = decoded.load();
    let (mut leaving, mut load) = (Vec::new(), 0);
    for level in levels.into_values().skip(1).rev() {
        let with_level = load + decoded.load_of(&level);
        if load > 0 && total.abs_diff(2 * with_level) >= total.abs_diff(2 * load) {
            break;
        }
        leaving.extend(level);
        load = with_level;
    }
    // The deepest level alone may be more than a page.
    while let Some(label) = leaving.pop_if(|_| load > decoded.capacity) {
        load -= decoded.load_of(&[label]);
    }
    leaving
}
