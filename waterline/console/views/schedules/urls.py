from django.urls import path

from waterline.console.views.schedules import book, listing, offers, review, trials

urlpatterns = [
    path("schedules/", listing.schedules, name="schedules"),
    path("schedules/decide/", listing.decide, name="decide"),
    path("schedules/<int:pk>/", review.schedule, name="schedule"),
    path("schedules/<int:pk>/approve/", review.approve, name="approve"),
    path("schedules/<int:pk>/reject/", review.reject, name="reject"),
    path("schedules/<int:pk>/accept/", review.accept, name="accept"),
    path("books/", book.books, name="books"),
    path("books/new/", book.new_book, name="new_book"),
    path("books/<uuid:pk>/", book.book, name="book"),
    path("books/<uuid:pk>/offers/", offers.offers, name="book_offers"),
    path("trials/", trials.new_trial, name="new_trial"),
    path("trials/<uuid:pk>/", trials.trial, name="trial"),
    path("trials/<uuid:pk>/report/", trials.report, name="trial_report"),
    path("trials/<uuid:pk>/again/", trials.again, name="try_again"),
    path("trials/<uuid:pk>/columns/", trials.columns, name="trial_columns"),
    path("trials/<uuid:pk>/customer/", trials.keep, name="keep_trial"),
]
